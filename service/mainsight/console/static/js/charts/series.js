/** The API's series and forecasts, as a chart takes them. */

import { get } from "../base/api.js";
import { state } from "../base/store.js";
import { convert } from "../base/units.js";

const NUMBERS = ["value", "lower", "upper", "em_limit"];

/**
 * A loader of one series over a moving period, which asks only for the scans that it lacks.
 * @returns {(from: number, to: number) => Promise<object>} the route's answer; times in epoch ms
 */
export function seriesLoader(path, query) {
  let held = null;
  let heldFrom = Infinity;
  return async (from, to) => {
    const last = Date.parse(held?.time.at(-1));
    const extend = heldFrom <= from && last >= from;
    if (!extend || last < to) {
      const [start, end] = [extend ? last + 1000 : from, to].map((ms) => new Date(ms).toISOString());
      const answer = await get(path, { ...query, from: start, to: end });
      held = extend && !answer.truncated ? columnwise(held, (name) => held[name].concat(answer[name])) : answer;
    }
    [held, heldFrom] = [between(held, from, Infinity), from];
    return between(held, from, to);
  };
}

function columnwise(series, make) {
  return Object.fromEntries(Object.entries(series).map(([name, part]) => [name, Array.isArray(part) ? make(name) : part]));
}

/** The entries of a series from one time to another, in epoch ms, both included. */
export function between(series, from, to) {
  const inside = series.time.map(Date.parse).map((time) => time >= from && time <= to);
  return columnwise(series, (name) => series[name].filter((_, i) => inside[i]));
}

/** One element's `{time, value, lower, upper}` from a forecast's steps, with `node` where it has one. */
export function stepSeries(steps, quantity, element) {
  const series = { time: [], value: [], lower: [], upper: [], node: [] };
  for (const step of steps) {
    const columns = step.quantities[quantity];
    const i = columns?.element.indexOf(element) ?? -1;
    if (i < 0) continue;
    series.time.push(step.time);
    for (const name of ["value", "lower", "upper", "node"]) series[name].push(columns[name]?.[i] ?? null);
  }
  return series;
}

/** A series of the API's as a band for `drawTrend`, in the unit shown. */
export function band(name, kind, quantity, series) {
  const columns = NUMBERS.filter((column) => series[column]).map((column) => [
    column,
    series[column].map((value) => convert(quantity, value)),
  ]);
  // A forecast's steps may lengthen, which is no gap.
  return { name, kind, time: series.time, unbroken: kind !== "estimate", ...Object.fromEntries(columns) };
}

/** A tank's range, or a zone's limits on pressure, as `{low, high}` in the API's unit; else empty. */
export function limitsOf(quantity, element) {
  const { tanks, nodes, nodeIndex, pressure_limits: pressures, low_chlorine: chlorine } = state.network;
  if (quantity === "level") {
    const i = tanks.id.indexOf(element);
    return { low: tanks.min_level[i], high: tanks.max_level[i] };
  }
  if (quantity === "lowest_pressure") return { low: pressures[element]?.low };
  const i = nodeIndex.get(element);
  if (!nodes.consumer[i]) return {};
  return { pressure: pressures[nodes.zone[i]], chlorine: { low: chlorine } }[quantity] ?? {};
}

/** Those limits as lines for `drawTrend`. */
export function limitLines(quantity, element) {
  const { low, high } = limitsOf(quantity, element);
  const tank = quantity === "level";
  return [
    { name: tank ? "Empty" : "Low limit", value: convert(quantity, low), always: tank || quantity === "lowest_pressure" },
    { name: tank ? "Full" : "High limit", value: convert(quantity, high), always: tank },
  ];
}
