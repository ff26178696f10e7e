/** A forecast's events in words. The API's own messages are in the site's units and so are not used. */

import { clock, day, span, stamp } from "../base/times.js";

const TITLES = {
  tank_empty: (tank) => [`Tank ${tank}`, "may empty", "is likely to empty", "will empty", "is empty"],
  low_pressure: (zone) => [`Pressure in ${zone}`, "may be too low", "is likely to be too low", "will be too low", "is too low"],
  cut_off: (zone) => [`Consumers in ${zone}`, "may lose supply", "are likely to lose supply", "will lose supply", "have no supply"],
};

/** "Tank T1 is likely to empty" */
export function eventTitle({ kind, subject, certainty, already, message }) {
  if (!(kind in TITLES)) return message;
  const [who, possible, likely, certain, present] = TITLES[kind](subject);
  return `${who} ${already && certainty !== "possible" ? present : { possible, likely, certain }[certainty]}`;
}

/** "at 14:15", or "on Tue 6 Jan 02:00" if that is not the day of the scan at `from`. */
export function when(time, from) {
  return day(time) === day(from) ? `at ${clock(time)}` : `on ${stamp(time)}`;
}

/** "now", "at 14:15", or "from 14:15" for what only the edge of the interval reaches. */
export function eventWhen({ already, time, earliest }, from) {
  if (already) return "now";
  return time ? when(time, from) : when(earliest, from).replace(/^\w+/, "from");
}

/** "In 3 h 15 min, and at the earliest in 2 h." */
export function eventLead({ already, time, earliest }, from) {
  const wait = (until) => span((Date.parse(until) - Date.parse(from)) / 1000);
  if (already) return "It is so in the latest scan.";
  if (!time) return `Not expected, but within the 95% interval in ${wait(earliest)}.`;
  return earliest && earliest !== time ? `In ${wait(time)}, and at the earliest in ${wait(earliest)}.` : `In ${wait(time)}.`;
}
