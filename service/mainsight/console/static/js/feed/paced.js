/**
 * A job that is asked for more often than it can run. Requests that come while it runs or rests
 * become one more run, so nothing queues. `rest(ms taken)` gives the pause after a run.
 * The function returned resolves once a run that began after the request has ended.
 */
export function paced(job, rest = () => 0) {
  let asking = [];
  let busy = false;
  async function work() {
    busy = true;
    while (asking.length) {
      const served = asking;
      const began = performance.now();
      asking = [];
      await job().catch(reportError);
      served.forEach((resolve) => resolve());
      await new Promise((resolve) => setTimeout(resolve, rest(performance.now() - began)));
    }
    busy = false;
  }
  return () =>
    new Promise((resolve) => {
      asking.push(resolve);
      if (!busy) work();
    });
}
