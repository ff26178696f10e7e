/**
 * The time axis counts milliseconds of UTC and is only labelled in the site's zone, so a line
 * neither folds back nor breaks when the clocks change.
 */

import { offset as zoneOffset } from "../base/times.js";

const MINUTE = 60_000;
const DAY = 1440 * MINUTE;
const STEPS = [1, 5, 15, 30, 60, 120, 180, 360, 720, 1440, 2880, 10080, 20160, 40320].map(
  (minutes) => minutes * MINUTE,
);
const MONTHS = "Jan Feb Mar Apr May Jun Jul Aug Sep Oct Nov Dec".split(" ");

/** @returns {{tickvals: number[], ticktext: string[]}} about `most` round times of the site's day */
export function timeTicks([from, to], most) {
  const step = STEPS.find((size) => (to - from) / size <= most) ?? Math.ceil((to - from) / most / DAY) * DAY;
  const ticks = [];
  for (const offset of new Set([from, (from + to) / 2, to].map(zoneOffset))) {
    for (let local = Math.ceil((from + offset) / step) * step; local - offset <= to; local += step) {
      if (zoneOffset(local - offset) === offset) ticks.push([local - offset, label(local)]);
    }
  }
  ticks.sort((a, b) => a[0] - b[0]);
  return { tickvals: ticks.map(([ms]) => ms), ticktext: ticks.map(([, text]) => text) };
}

function label(local) {
  const date = new Date(local);
  if (local % DAY === 0) return `${date.getUTCDate()} ${MONTHS[date.getUTCMonth()]}`;
  return date.toISOString().slice(11, 16);
}
