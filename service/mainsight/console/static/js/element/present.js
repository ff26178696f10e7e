/** A subject's value in the scan shown, with its interval, against its range. */

import { h } from "../base/dom.js";
import { rangeBar } from "../base/range.js";
import { state } from "../base/store.js";
import { stamp } from "../base/times.js";
import { amount, number, unit } from "../base/units.js";
import { bounds } from "../charts/extent.js";
import { limitsOf } from "../charts/series.js";
import { linkTo } from "./facts.js";

/** @returns {?{value: ?number, lower: ?number, upper: ?number, em_limit: ?number, node?: string}} */
function estimated(quantity, element) {
  if (quantity === "lowest_pressure") return lowestIn(element);
  const columns = state.estimate?.quantities[quantity];
  const i = columns?.element.indexOf(element) ?? -1;
  return i < 0 ? null : entry(columns, i);
}

function entry({ value, lower, upper, em_limit: em }, i) {
  return { value: value[i], lower: lower[i], upper: upper[i], em_limit: em[i] };
}

function lowestIn(zone) {
  const { nodes, nodeIndex } = state.network;
  const columns = state.estimate?.quantities.pressure;
  let lowest = null;
  columns?.element.forEach((node, i) => {
    const n = nodeIndex.get(node);
    if (!nodes.consumer[n] || nodes.zone[n] !== zone) return;
    // A consumer that is cut off has no pressure, which is lower than any.
    if (!lowest || (columns.value[i] ?? -Infinity) < (lowest.value ?? -Infinity)) lowest = { ...entry(columns, i), node };
  });
  return lowest;
}

/** Of a record, whose period gives the range where there are no limits. */
export function presentValue({ subject, quantity, element, past }) {
  const now = estimated(quantity, element);
  if (now?.value == null) return h("p", { class: "element-absent" }, whyAbsent(now?.node ?? element, quantity));
  const limits = limitsOf(quantity, element);
  const limited = limits.low != null;
  const ends = quantity === "level" ? [0, limits.high] : limited ? [0, limits.low, 1.1 * (limits.high ?? 2 * now.value)] : [];
  const [min, max] = bounds([...ends, now.lower, now.value, now.upper, ...(limited ? [] : (past?.value ?? []))]);
  const given = [limits.low, limits.high].filter(Number.isFinite);
  const scale = !limited ? "This period" : quantity === "level" ? "Range" : given.length > 1 ? "Limits" : "Limit";
  const reach = `${scale} ${(limited ? given : [min, max]).map((end) => number(quantity, end)).join(" to ")}`;
  const place = now.node ? { type: "node", id: now.node } : subject.sensor && subject.place;
  const figure = (name, text) => h("div", {}, h("dt", {}, name), h("dd", {}, text));
  return h(
    "div",
    { class: "element-present" },
    h(
      "div",
      {},
      h("small", { class: "muted" }, `Estimated, ${stamp(state.estimate.time)}`, place && [" at ", linkTo(place.type, place.id)]),
      h("p", { class: "element-value" }, h("b", {}, number(quantity, now.value)), " ", unit(quantity)),
    ),
    h(
      "dl",
      {},
      figure("95% interval", `${number(quantity, now.lower)} to ${amount(quantity, now.upper)}`),
      figure("EM limit", now.em_limit == null ? "–" : `±${amount(quantity, now.em_limit)}`),
    ),
    h(
      "div",
      { class: "element-range" },
      rangeBar({ ...now, min, max, limits }),
      h("small", {}, reach),
    ),
  );
}

function whyAbsent(element, quantity) {
  const { estimate } = state;
  if (!estimate) return "There is no estimate yet.";
  if (estimate.status === "failed") return `The scan of ${stamp(estimate.time)} failed, so there is no estimate.`;
  const ofNode = quantity !== "flow" && quantity !== "zone_demand";
  return ofNode && estimate.cut_off.includes(element) ? `${element} is cut off from every source.` : "This scan has no value for it.";
}
