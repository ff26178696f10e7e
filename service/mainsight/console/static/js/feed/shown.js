// Keeps `estimate`, `sensors`, `alarms` and `time` to one scan: they change together or not at all.

import { get } from "../base/api.js";
import { paced } from "../base/paced.js";
import { state, update, watch } from "../base/store.js";
import { stamp } from "../base/times.js";

const LEAST_REST_MS = 50;

/** Show the scan at `state.sought`, or else the newest that `offer` was given, until `signal`. */
export function keepShown(signal) {
  let newest; // {time, text}; null if the site has no scan
  let drawingMs = 0;

  // It rests as long as the views took to draw, so a fast feed leaves time for the operator.
  const sync = paced(async () => {
    if (signal.aborted || newest === undefined) return;
    const sought = state.sought;
    const { time, text } = sought ? { time: sought } : (newest ?? {});
    const overtaken = () => signal.aborted || Boolean(sought) !== Boolean(state.sought);
    drawingMs = 0;
    try {
      const patch = await load(time, text, Boolean(sought));
      if (overtaken()) return;
      const began = performance.now();
      update({ ...patch, time: sought, stale: staleness(sought), loaded: true, fault: null });
      drawingMs = performance.now() - began;
    } catch (error) {
      if (overtaken()) return;
      update({ fault: `${time ? `The scan of ${stamp(time)}` : "The alarms"} could not be loaded: ${error.message}` });
    }
  }, () => Math.max(LEAST_REST_MS, 2 * drawingMs));

  const stops = [watch("sought", sync), watch("health", () => update({ stale: staleness(state.time) }))];
  signal.addEventListener("abort", () => stops.forEach((stop) => stop()));

  return {
    sync,
    offer(time, text) {
      const first = newest === undefined;
      if (!time) newest = null;
      else if (text || time !== newest?.time) newest = { time, text };
      if (first || !state.sought) sync();
    },
  };
}

function staleness(past) {
  return !past && state.health?.latest_scan ? state.health.stale_reason : null;
}

async function load(time, text, past) {
  const held = time && !state.lost && Date.parse(time) === Date.parse(state.estimate?.time);
  const [estimate, sensors, alarms, summary] = await Promise.all([
    held ? state.estimate : text ? JSON.parse(text) : time ? get("estimates", { time }) : null,
    held ? state.sensors : get("sensors", { time }),
    past ? standingAt(time) : get("alarms", { active: true }),
    get("alarms/summary"),
  ]);
  return { estimate, sensors, alarms: kept(state.alarms, alarms), summary: kept(state.summary, summary) };
}

async function standingAt(time) {
  const alarms = await get("alarms", { from: time, to: time });
  return alarms.filter(({ cleared }) => !cleared || Date.parse(cleared) > Date.parse(time));
}

// The old value if the new one is equal to it, so that its watchers are left in peace.
function kept(old, fresh) {
  return JSON.stringify(old) === JSON.stringify(fresh) ? old : fresh;
}
