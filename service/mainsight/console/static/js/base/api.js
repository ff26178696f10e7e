// The public API. URLs are relative, so that a proxy's path prefix works.

import { state } from "./store.js";

const TOKEN_KEY = "mainsight.token";
const PATIENCE_MS = 120_000;
const PROMPT_MS = 1500; // only a prompt answer tells the time

/** The token lasts as long as the browser's tab. */
export const token = {
  get: () => sessionStorage.getItem(TOKEN_KEY),
  set: (text) => sessionStorage.setItem(TOKEN_KEY, text),
  forget: () => sessionStorage.removeItem(TOKEN_KEY),
};

let skewMs = 0;

/** The time by the service's clock, in epoch ms. The browser's own may be wrong. */
export function now() {
  return Date.now() + skewMs;
}

/** GET a route of the current site, such as "alarms". A list in `query` repeats its key. */
export function get(path, query) {
  return request(sitePath(path), { query });
}

/** POST JSON to a route of the current site. */
export function post(path, body) {
  return request(sitePath(path), { body: body ?? {} });
}

/** The path of one of a site's routes. */
export function sitePath(path, name = state.site.name) {
  return `v1/sites/${encodeURIComponent(name)}/${path.replace(/^\//, "")}`;
}

/** Any route. It throws an Error with the service's `detail` and its `status`, 0 for no answer. */
export async function request(path, { query, body, signal, bearer = token.get() } = {}) {
  const url = new URL(path, document.baseURI);
  for (const [key, values] of Object.entries(query ?? {})) {
    for (const value of [values].flat()) if (value != null) url.searchParams.append(key, value);
  }
  const headers = bearer ? { Authorization: `Bearer ${bearer}` } : {};
  const sent = body && {
    method: "POST",
    body: JSON.stringify(body),
    headers: { ...headers, "Content-Type": "application/json" },
  };
  const began = performance.now();
  const signals = [AbortSignal.timeout(PATIENCE_MS), signal].filter(Boolean);
  let answer, text;
  try {
    answer = await fetch(url, { headers, cache: "no-store", signal: AbortSignal.any(signals), ...sent });
    const skew = Date.parse(answer.headers.get("date")) - Date.now();
    if (performance.now() - began < PROMPT_MS) skewMs = Math.abs(skew) > 3 * PROMPT_MS ? skew : 0;
    text = await answer.text();
  } catch {
    const late = signals.some(({ aborted }) => aborted);
    throw refusal(late ? "the service does not answer" : "the service cannot be reached", 0);
  }
  let parsed;
  try {
    parsed = JSON.parse(text);
  } catch {
    throw refusal(`the answer is not the service's (HTTP ${answer.status})`, answer.status);
  }
  if (!answer.ok) throw refusal(parsed?.detail ?? `HTTP ${answer.status}`, answer.status);
  return parsed;
}

/**
 * Wrap an async loader so that at most one call is in flight, and only the newest waits its turn.
 * The promise of a call that a later one has overtaken never settles, so draw after awaiting it.
 * A call is not overtaken by one with the very same arguments, or a fast feed would starve it.
 */
export function latest(load) {
  let waiting = null;
  let running = false;
  async function run() {
    running = true;
    while (waiting) {
      const call = waiting;
      waiting = null;
      const counts = () => !waiting || (call.args.length > 0 && same(call.args, waiting.args));
      try {
        const answer = await load(...call.args);
        if (counts()) call.resolve(answer);
      } catch (error) {
        if (counts()) call.reject(error);
      }
    }
    running = false;
  }
  return (...args) =>
    new Promise((resolve, reject) => {
      waiting = { args, resolve, reject };
      if (!running) run();
    });
}

function same(these, those) {
  return these.length === those.length && these.every((arg, i) => arg === those[i]);
}

function refusal(message, status) {
  return Object.assign(new Error(message), { status });
}
