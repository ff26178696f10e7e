/** Scans can come several times a second, and a chart need not ask the service as often. */

// The rest after a run, in multiples of how long it took, so that a slow service is asked less.
const EASE = 4;

/**
 * Run an async `task` when asked, one run at a time, with a rest of at least `restMs` between runs.
 * The last request is never lost.
 * @returns {{soon: () => void, stop: () => void}}
 */
export function paced(task, restMs) {
  let [wanted, busy, stopped, timer] = [false, false, false, null];
  async function run() {
    busy = wanted && !stopped;
    if (!busy) return;
    wanted = false;
    const began = performance.now();
    try {
      await task();
    } finally {
      if (!stopped) timer = setTimeout(run, Math.max(restMs, EASE * (performance.now() - began)));
    }
  }
  return {
    soon() {
      wanted = true;
      if (!busy) run();
    },
    stop() {
      stopped = true;
      clearTimeout(timer);
    },
  };
}
