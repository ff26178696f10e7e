/** A chart's legend and the read-out under the pointer, as plain elements so that names stay text. */

import { h } from "../base/dom.js";
import { localised, stamp } from "../base/times.js";
import { fixed } from "../base/units.js";

const known = (column) => column?.some(Number.isFinite);
const key = (look, text) => h("span", { class: "trend-key" }, h("i", { class: `swatch-${look}` }), text);

/** A number with as many decimals as an axis from `low` to `high` can tell apart. */
function figure(value, [low, high]) {
  const decimals = Math.min(6, Math.max(0, Math.ceil(2.5 - Math.log10(high - low))));
  return Math.abs(value) >= 1e9 ? value.toExponential(2) : fixed(value, decimals);
}

/** The legend's entries, for what is drawn. A compact chart explains only what is out of the ordinary. */
export function legendKeys({ bands, readings, limits, unit, compact }, traces, [low, high]) {
  const drawn = new Set(traces.map((trace) => trace.meta));
  const keys = [];
  if (!compact) {
    const shown = bands.filter((band) => known(band.value));
    keys.push(...shown.map((band) => key(band.kind, band.name)));
    const banded = shown.find((band) => known(band.lower));
    if (banded) keys.push(key(`interval swatch-in-${banded.kind}`, "95% interval"));
    if (shown.some((band) => known(band.em_limit))) keys.push(key("em", "EM limits"));
    if (drawn.has("readings")) {
      keys.push(key("reading", readings.filter((series) => known(series.value)).map((series) => series.name).join(", ")));
    }
  }
  if (drawn.has("rejected")) keys.push(key("rejected", "Rejected"));
  if (drawn.has("above") || drawn.has("below")) keys.push(key("pinned", "Rejected, off the scale"));
  for (const outside of compact ? [] : [false, true]) {
    const some = limits.filter(({ value }) => (value < low || value > high) === outside);
    const text = some.map(({ name, value }) => `${name} ${+value.toPrecision(4)} ${unit}`).join(", ");
    if (text) keys.push(outside ? h("span", {}, `Off the chart: ${text}`) : key("limit", text));
  }
  return keys;
}

function nearest(x, time) {
  let [low, high] = [0, x.length - 1];
  while (high - low > 1) {
    const middle = (low + high) >> 1;
    if (x[middle] < time) low = middle;
    else high = middle;
  }
  return Math.abs(x[low] - time) <= Math.abs(x[high] - time) ? low : high;
}

/**
 * What every series holds at the entry nearest to a time. A rejected reading within `slack`
 * milliseconds is preferred, since on a long period it is narrower than a pixel.
 * @returns {{time: number, lines: Element[]} | null}
 */
export function readOut({ bands, readings, unit }, pointed, slack, values) {
  const closest = (times) => times.reduce((a, b) => (Math.abs(b - pointed) < Math.abs(a - pointed) ? b : a), Infinity);
  const all = [...bands, ...readings];
  const rejected = closest(readings.flatMap(({ x, rejected }) => x.filter((_, i) => rejected?.[i])));
  const entries = all.map(({ x }) => x[nearest(x, pointed)]);
  const near = entries.filter((x, s) => Math.abs(x - pointed) <= Math.max(slack, all[s].usual));
  const time = Math.abs(rejected - pointed) <= slack ? rejected : closest(near);
  if (!Number.isFinite(time)) return null;

  const text = (value) => figure(value, values);
  const line = (look, name, value, note) =>
    h("div", {}, key(look, name), h("b", {}, value), note ? h("small", {}, note) : "");
  const lines = [h("time", {}, stamp(time))];
  for (const series of all) {
    const i = nearest(series.x, time);
    if (series.x[i] !== time) continue;
    const [value, lower, upper, em] = ["value", "lower", "upper", "em_limit"].map((name) => series[name]?.[i]);
    const amount = Number.isFinite(value) ? `${text(value)} ${unit}` : "no value";
    if (series.kind) {
      const notes = [
        Number.isFinite(lower) && Number.isFinite(upper) && `95%: ${text(lower)} to ${text(upper)}`,
        Number.isFinite(em) && `EM ±${text(em)}`,
      ];
      lines.push(line(series.kind, series.name, amount, notes.filter(Boolean).join(" · ")));
    } else if (series.rejected?.[i]) {
      lines.push(line("rejected", series.name, amount, `Rejected: ${localised(series.reason?.[i] ?? "no reason was stored")}`));
    } else lines.push(line("reading", series.name, amount));
  }
  return { time, lines };
}
