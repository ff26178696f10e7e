// How a row of /zones stands against what was expected of it.

import { PRIORITIES } from "../base/badges.js";
import { fixed } from "../base/units.js";
import { byPriority } from "../lists/parts.js";

const ZONE_KINDS = ["burst", "low_pressure", "high_pressure", "low_chlorine"];
const [FEWEST_NIGHTS, USUAL_NIGHTS] = [3, 7];
const LEAST_RISE = 0.1; // of the usual night flow
const THREE_SIGMAS = 3 * 1.4826; // in median absolute deviations

/** The row with its `alarms`, the forecast it is `expected` by, and what stands out. */
export function judged(zone, standing) {
  const alarms = standing.filter(({ kind, subject }) => subject === zone.zone && ZONE_KINDS.includes(kind));
  // The forecast of a scan ago has already followed any lasting change, so it is second best.
  const expected = [zone.day_ahead, zone.forecast].find((flow) => flow?.value != null) ?? null;
  return {
    ...zone,
    alarms: alarms.sort(byPriority),
    expected,
    made: expected === zone.day_ahead ? "a day before" : "a scan before",
    departs: departure(zone.demand, expected),
    nightJudged: earlierNights(zone, "value").length >= FEWEST_NIGHTS && zone.night_flow?.usual != null,
    nightStandsOut: nightStandsOut(zone),
  };
}

/** "above" or "below" only if the two 95% intervals have nothing in common. */
function departure(demand, expected) {
  if (demand?.lower == null || expected?.lower == null) return null;
  return demand.lower > expected.upper ? "above" : demand.upper < expected.lower ? "below" : null;
}

/** Its interval is clear of a usual night's, by a rise that matters and that nights do not vary by. */
export function nightStandsOut(zone) {
  const [last, before] = [zone.night_flow, earlierNights(zone, "value")];
  if (last?.usual == null || last.lower == null || before.length < FEWEST_NIGHTS) return false;
  const scatter = THREE_SIGMAS * middle(before.map((value) => Math.abs(value - last.usual)));
  const rise = last.value - last.usual;
  return last.lower > middle(earlierNights(zone, "upper")) && rise > Math.max(LEAST_RISE * last.usual, scatter);
}

function earlierNights({ nights }, column) {
  return nights[column].slice(-1 - USUAL_NIGHTS, -1).filter((value) => value != null);
}

function middle(values) {
  return values.toSorted((a, b) => a - b)[values.length >> 1];
}

/** For `sort`: by the worst alarm that is not shelved, then by what stands out, then by name. */
export function worstFirst(a, b) {
  const rank = ({ alarms }) => {
    const worst = alarms.find((alarm) => !alarm.shelved_until);
    return worst ? PRIORITIES.indexOf(worst.priority) : PRIORITIES.length;
  };
  return (
    rank(a) - rank(b) ||
    b.nightStandsOut - a.nightStandsOut ||
    Boolean(b.departs) - Boolean(a.departs) ||
    a.zone.localeCompare(b.zone, "en", { numeric: true })
  );
}

/** "+12%", or nothing where a share would mislead. */
export function change(value, base) {
  if (value == null || !(base > 0) || value > 10 * base) return "";
  const percent = Math.round(100 * (value / base - 1));
  return `${percent > 0 ? "+" : ""}${fixed(percent)}%`;
}
