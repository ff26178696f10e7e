// Scans may come several times a second. Neither the eye nor the service should have to keep up.

/**
 * A job that is asked for more often than it can run. Requests that come while it runs or rests
 * become one more run, so nothing queues. `rest(ms taken)` gives the pause after a run.
 * The function returned resolves once a run that began after the request has ended. Its `now` does
 * not wait out the pause, and is for what the operator has just asked for; `stop` ends the runs.
 */
export function paced(job, rest = () => 0) {
  let [asking, busy, urgent, stopped, wake] = [[], false, false, false, null];
  async function work() {
    while (asking.length && !stopped) {
      const [served, began] = [asking, performance.now()];
      [asking, urgent] = [[], false];
      try {
        await job();
      } catch (error) {
        reportError(error);
      }
      served.forEach((resolve) => resolve());
      if (!urgent) await new Promise((resolve) => setTimeout((wake = resolve), rest(performance.now() - began)));
    }
    busy = false;
  }
  const ask = () =>
    new Promise((resolve) => {
      asking.push(resolve);
      if (!busy) queueMicrotask(work);
      busy = true;
    });
  const now = () => {
    urgent = true;
    wake?.();
    return ask();
  };
  return Object.assign(ask, { now, stop: () => (stopped = true) });
}
