// Scans may come several times a second. Neither the eye nor the service should have to keep up.

import { state } from "../base/store.js";

const RETRY_MS = 5000;

/**
 * Run `work` when asked, but never two at once and at most once in `ms`. The last request is never
 * dropped. `now` does not wait out the pause, and is for what the operator has just asked for.
 */
export function throttled(ms, work) {
  let [wanted, urgent, running, stopped, pause] = [false, false, false, false, null];
  async function run() {
    if (stopped || running || !wanted || (pause && !urgent)) return;
    clearTimeout(pause);
    [wanted, urgent, running] = [false, false, true];
    try {
      await work();
    } finally {
      running = false;
      pause = setTimeout(() => {
        pause = null;
        run();
      }, ms);
      run();
    }
  }
  const ask = (atOnce) => {
    [wanted, urgent] = [true, urgent || atOnce];
    queueMicrotask(run);
  };
  return { soon: () => ask(false), now: () => ask(true), stop: () => (stopped = true) };
}

/**
 * Keep an answer of the API's fresh. `subject()` names what is wanted, or is null for nothing;
 * `data` and `error` only ever belong to the present subject, and both are null while it loads.
 */
export function followed({ ms, subject, load, changed }) {
  let [held, stopped, retry] = [{}, false, null];
  const current = () => (held.subject === subject() ? held : {});
  const loading = throttled(ms, async () => {
    const asked = subject();
    if (asked === null || state.connection === "lost") return;
    held = await load().then(
      (data) => ({ subject: asked, data }),
      (error) => ({ subject: asked, error: error.message }),
    );
    clearTimeout(retry);
    if (held.error) retry = setTimeout(loading.soon, RETRY_MS); // the next scan may be far off
    if (!stopped) changed();
  });
  return {
    get data() {
      return current().data ?? null;
    },
    get error() {
      if (current().data) return null;
      return current().error ?? (state.connection === "lost" ? "the connection to the service is lost" : null);
    },
    renew: (atOnce) => (atOnce || held.subject !== subject() ? loading.now() : loading.soon()),
    stop() {
      stopped = true;
      loading.stop();
    },
  };
}
