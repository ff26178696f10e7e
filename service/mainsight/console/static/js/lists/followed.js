import { paced } from "../base/paced.js";
import { state } from "../base/store.js";

const RETRY_MS = 5000;

/**
 * Keep an answer of the API's fresh. `subject()` names what is wanted, or is null for nothing;
 * `data` and `error` only ever belong to the present subject, and both are null while it loads.
 */
export function followed({ ms, subject, load, changed }) {
  let [held, stopped, retry] = [{}, false, null];
  const current = () => (held.subject === subject() ? held : {});
  const loading = paced(async () => {
    const asked = subject();
    if (asked === null || state.connection === "lost") return;
    held = await load().then(
      (data) => ({ subject: asked, data }),
      (error) => ({ subject: asked, error: error.message }),
    );
    clearTimeout(retry);
    if (held.error) retry = setTimeout(loading, RETRY_MS); // the next scan may be far off
    if (!stopped) changed();
  }, () => ms);
  return {
    get data() {
      return current().data ?? null;
    },
    get error() {
      if (current().data) return null;
      return current().error ?? (state.connection === "lost" ? "the connection to the service is lost" : null);
    },
    renew: (atOnce) => (atOnce || held.subject !== subject() ? loading.now() : loading()),
    stop() {
      stopped = true;
      loading.stop();
    },
  };
}
