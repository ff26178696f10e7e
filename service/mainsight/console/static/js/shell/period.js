// The stretch of history under the slider: its bounds, its scans and its alarms.

import { get } from "../base/api.js";
import { paced } from "../base/paced.js";
import { state } from "../base/store.js";
import { iso } from "../feed/history.js";

const MOST_SCANS = 100_000;

/** `move(lengthMs)` fits the period to the store, and `changed` is called once it has loaded. */
export function newPeriod(changed) {
  const period = { start: 0, end: 0, scans: [], alarms: [], fault: null, move, nearest };
  let site = null;
  let loaded = null; // the bounds that `scans` is complete for

  const load = paced(async () => {
    const [asked, { start, end }] = [site, period];
    if (asked !== state.site || !end || state.lost) return;
    const known = loaded && loaded.start <= start && start <= loaded.end ? loaded.end : start - 1;
    try {
      const [scans, alarms] = await Promise.all([
        known < end ? get("scans", { from: iso(known + 1), to: iso(end), limit: MOST_SCANS }) : [],
        get("alarms", { from: iso(start), to: iso(end) }),
      ]);
      if (asked !== site) return;
      const old = period.scans.filter(({ ms }) => ms >= start && ms <= Math.min(known, end));
      period.scans = old.concat(scans.map((scan) => ({ ...scan, ms: Date.parse(scan.time) })));
      [period.alarms, period.fault, loaded] = [alarms, null, { start, end }];
    } catch (error) {
      period.fault = error.message;
    }
    changed();
  }, (tookMs) => Math.max(500, 3 * tookMs));

  // It ends at the latest scan, unless the time shown is further back than that reaches.
  function move(lengthMs) {
    if (site !== state.site) {
      [site, loaded] = [state.site, null];
      Object.assign(period, { start: 0, end: 0, scans: [], alarms: [], fault: null });
    }
    const latest = latestMs();
    const at = Date.parse(state.sought);
    const reachesLatest = !(at < latest - lengthMs);
    const holds = at >= period.end - lengthMs && at <= period.end;
    period.end = reachesLatest ? latest : holds ? period.end : at + lengthMs / 2;
    period.start = period.end - lengthMs;
    load();
  }

  function nearest(ms) {
    return period.scans.reduce((best, scan) => (best && Math.abs(best.ms - ms) <= Math.abs(scan.ms - ms) ? best : scan), null);
  }

  return period;
}

/** The latest scan's time in epoch ms, or 0. */
export function latestMs() {
  return Math.max(Date.parse(state.health.latest_scan?.time) || 0, Date.parse(state.estimate?.time) || 0);
}
