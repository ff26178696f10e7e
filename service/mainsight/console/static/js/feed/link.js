// The link to the service: the WebSocket for news, and a poll of /v1/sites beside it. Only the poll
// can tell a quiet network from a link that has died without a word.

import { now, request, sitePath, token } from "../base/api.js";
import { paced } from "../base/paced.js";
import { state, update } from "../base/store.js";

const POLL_MS = 3000;
const PATIENCE_MS = 10_000;
const TICK_MS = 1000;
const LONGEST_RETRY_MS = 8000;
const ESTIMATE_HEAD = /^\{"type":"estimate","site":"[^"]*","time":"([^"]+)"/;
const CLOSINGS = {
  1012: "the service is stopping",
  1013: "the service cannot reach its database",
  4429: "the service has too many live clients",
};

/**
 * Follow a site until `signal` aborts. `on` has: `scan(time, text)`, where the text is unparsed, or
 * null if the scan must be fetched; `alarm()`; `polled()`; `linked()`, which resolves once all that
 * was missed is shown; and `refused(why)`, when the token no longer serves.
 */
export function keepLinked(site, on, signal) {
  let socket = null;
  let catchingUp = null;
  let timer = null;
  let failures = 0;
  let cursor = null;
  let heardAt = now();
  let fedUpTo = 0;
  let owed = null; // {scan, since}: what the socket should have brought, or its opening

  const poll = paced(async () => {
    clearTimeout(timer);
    if (signal.aborted) return;
    // In ticks, so that the time for which this page itself was busy is not held against the service.
    const patience = new AbortController();
    let waitedMs = 0;
    const ticking = setInterval(() => (waitedMs += TICK_MS) >= PATIENCE_MS && patience.abort(), TICK_MS);
    try {
      const sites = await request("v1/sites", { signal: patience.signal });
      if (!signal.aborted) take(sites);
    } catch (error) {
      lose(error.message, error.status);
    } finally {
      clearInterval(ticking);
    }
  }, () => 100);

  function pollIn(ms) {
    clearTimeout(timer);
    timer = setTimeout(poll, ms);
  }

  function take(sites) {
    const health = sites.find((row) => row.name === site.name);
    if (!health) {
      update({ sites });
      return lose(`the service no longer has the site ${site.name}`);
    }
    Object.assign(site, health);
    update({ sites, health });
    pollIn(POLL_MS);
    const latest = health.latest_scan?.time;
    if (owed && socket?.readyState === WebSocket.OPEN && fedUpTo >= owed.scan) owed = null;
    if (owed && performance.now() - owed.since > PATIENCE_MS) {
      if (socket.readyState !== WebSocket.OPEN) return lose("the live feed does not open");
      drop(); // it is dead, or has fallen behind: start again from the present
    }
    if (!socket) return open(latest);
    if (Date.parse(latest) > fedUpTo) owed ??= { scan: Date.parse(latest), since: performance.now() };
    if (socket.readyState === WebSocket.OPEN) confirm(socket);
    on.polled();
  }

  // Not at its opening, since the service accepts a socket in order to say why it refuses it.
  async function confirm(opened) {
    if (state.connection !== "live") {
      if (opened === catchingUp) return;
      catchingUp = opened;
      await on.linked().catch((error) => opened === socket && lose(error.message, error.status));
    }
    if (opened !== socket) return;
    [failures, heardAt] = [0, now()];
    update({ connection: "live", lost: null });
  }

  // `since` is the latest scan, not the last one seen: an outage's scans would play as if live.
  function open(since) {
    const url = new URL(sitePath("live", site.name), document.baseURI);
    url.protocol = url.protocol.replace("http", "ws");
    if (since) url.searchParams.set("since", since);
    if (cursor != null) url.searchParams.set("cursor", cursor);
    socket = new WebSocket(url, ["mainsight", ...offered(token.get())]);
    fedUpTo = since ? Date.parse(since) : 0;
    owed = { scan: fedUpTo, since: performance.now() };
    socket.onopen = poll;
    socket.onmessage = ({ data }) => hear(data);
    socket.onclose = ({ code, reason }) => {
      if (code === 1008) cursor = null; // the database may have been replaced
      lose(CLOSINGS[code] ?? (reason || "the live feed was cut off"), code - 4000);
    };
    on.scan(since ?? null, null);
  }

  function hear(text) {
    // A large scan is parsed only if it comes to be shown.
    const head = ESTIMATE_HEAD.exec(text);
    const message = head ? { type: "estimate", time: head[1] } : JSON.parse(text);
    if (message.type === "estimate") {
      fedUpTo = Date.parse(message.time);
      on.scan(message.time, text);
      if (state.health.stale) poll();
    } else if (message.type === "alarm") {
      cursor = message.cursor;
      on.alarm();
    }
  }

  function drop() {
    if (socket) socket.onopen = socket.onmessage = socket.onclose = null;
    // To close one that is still opening is logged as an error.
    if (socket?.readyState === WebSocket.CONNECTING) socket.onopen = ({ target }) => target.close();
    else socket?.close();
    socket = owed = null;
  }

  function lose(why, status) {
    if (signal.aborted) return;
    drop();
    if (status === 401) return on.refused(why);
    update({ connection: "lost", lost: { since: heardAt, why } });
    // Jitter keeps a control room's screens from all coming back at once.
    pollIn(Math.min(LONGEST_RETRY_MS, 400 * 1.5 ** failures++) * (0.75 + Math.random() / 4));
  }

  signal.addEventListener("abort", () => {
    clearTimeout(timer);
    drop();
  });
  // Timers are slowed in a hidden tab, and stop while the computer sleeps.
  document.addEventListener("visibilitychange", () => document.hidden || poll(), { signal });
  window.addEventListener("online", poll, { signal });
  take(state.sites);
}

function offered(text) {
  return text ? [`bearer.${btoa(text).replaceAll("+", "-").replaceAll("/", "_").replaceAll("=", "")}`] : [];
}
