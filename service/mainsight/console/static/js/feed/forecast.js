// A forecast costs the service many solves, so it is asked for at a pace that the service can bear.

import { get } from "../base/api.js";
import { paced } from "../base/paced.js";
import { state, update, watch } from "../base/store.js";

const LEAST_REST_MS = 3000;
const LONG_REST_MS = 20_000;
const RESTS_PER_RUN = 5;

/** Keep `forecast` to the live scan until `signal` aborts. Returns what tries a failed one again. */
export function keepForecast(signal) {
  const wanted = () => !signal.aborted && !state.time && state.network && state.estimate;
  const fetchIt = paced(async () => {
    if (!wanted()) return;
    try {
      const forecast = await get("forecast");
      if (wanted()) update({ forecast, forecastFault: null });
    } catch (error) {
      if (wanted()) update({ forecast: null, forecastFault: error.message });
    }
  }, (tookMs) => Math.max(LEAST_REST_MS, tookMs, Math.min(LONG_REST_MS, RESTS_PER_RUN * tookMs)));

  function follow() {
    if (state.time) update({ forecast: null, forecastFault: null });
    else if (wanted() && !document.hidden && state.forecast?.time !== state.estimate.time) fetchIt();
  }

  signal.addEventListener("abort", watch(["estimate", "time", "network"], follow));
  document.addEventListener("visibilitychange", follow, { signal });
  return follow;
}
