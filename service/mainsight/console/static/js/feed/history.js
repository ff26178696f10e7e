// Moving through a site's scans, which need not be evenly spaced.

import { get } from "../base/api.js";
import { state, update } from "../base/store.js";

export const iso = (ms) => new Date(ms).toISOString();

let moves = 0;

/** Show the scan at exactly this time, or the present for null. */
export function seek(time) {
  moves += 1;
  update({ sought: time });
}

/** Show the last scan up to a moment, or else the first after it; past the latest, the present. */
export function seekNear(ms) {
  return move(async () => {
    if (ms > Date.parse(state.health.latest_scan?.time)) return null;
    return (await lastUpTo(ms)) ?? state.health.first_scan ?? null;
  });
}

/** Go one scan back (-1) or on (1). On from the latest is the present. */
export function step(direction) {
  const from = Date.parse(state.sought ?? state.estimate?.time);
  if (Number.isNaN(from) || (direction > 0 && !state.sought)) return;
  return move(async () => (direction > 0 ? firstAfter(from) : ((await lastUpTo(from - 1)) ?? state.sought)));
}

async function move(find) {
  const [mine, site] = [++moves, state.site];
  const counts = () => mine === moves && site === state.site;
  try {
    const time = await find();
    if (counts()) seek(time);
  } catch (error) {
    if (counts()) update({ fault: `The history could not be read: ${error.message}` });
  }
}

async function lastUpTo(ms) {
  return (await get("scans", { to: iso(ms), limit: 1 }))[0]?.time;
}

// The API cuts a list to its newest rows, so the period is widened until it holds one.
async function firstAfter(ms) {
  const latest = Date.parse(state.health.latest_scan.time);
  for (let reach = state.site.scan_minutes * 60_000; ; reach *= 2) {
    const [scan] = await get("scans", { from: iso(ms + 1), to: iso(ms + reach), limit: 100_000 });
    if (scan || ms + reach > latest) return scan?.time ?? null;
  }
}
