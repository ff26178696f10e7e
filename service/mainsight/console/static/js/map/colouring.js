// The colour and the width of every node and link.

import { convert, unit } from "../base/units.js";
import { align, bandOf } from "./columns.js";
import { RAMPS } from "./palette.js";
import { classOf, divergingScale, steadyScale } from "./scales.js";

const LEAST_CHANGE = 0.1; // in the pressure unit shown
const DOUBT = { doubt: true, geometric: true, ramp: RAMPS.doubt };

/** What the map can be coloured by. */
export const MODES = {
  pressure: { title: "Pressure", quantity: "pressure" },
  flow: { title: "Flow", quantity: "flow", geometric: true },
  demand: { title: "Demand", quantity: "demand", geometric: true },
  chlorine: { title: "Chlorine", quantity: "chlorine" },
  age: { title: "Water age", quantity: "age" },
  pressureDoubt: { title: "Uncertainty of pressure", quantity: "pressure", ...DOUBT },
  flowDoubt: { title: "Uncertainty of flow", quantity: "flow", ...DOUBT },
};

/**
 * `values` are in the unit shown, at links if `onLinks` and else at nodes. `from` and `to` are the
 * classes at each link's ends, `links` that of its whole, and -1 means no value.
 */
export function colouringOf(state, geometry, modeName) {
  const { network, scenario } = state;
  const field = scenario ? changes(state) : estimates(state, modeName);
  const { values, scale, quantity } = field;
  const onLinks = quantity === "flow";
  const classes = Int8Array.from(values, (value) => (scale ? classOf(scale, value) : -1));
  const widths = onLinks && !field.doubt && scale ? byFlow(values) : byDiameter(network.links);
  const common = { ...field, unit: unit(quantity), onLinks, widths };
  if (onLinks) return { ...common, nodes: null, links: classes, from: classes, to: classes };
  if (quantity === "demand") return { ...common, nodes: classes, links: null };

  // A tank's or a reservoir's own "pressure" says nothing of the pipe that leaves it.
  const speaks = (n) => quantity !== "pressure" || network.nodes.kind[n] === "junction";
  const near = geometry.start.map((n, k) => (speaks(n) ? n : geometry.end[k]));
  const far = geometry.end.map((n, k) => (speaks(n) ? n : geometry.start[k]));
  const mean = (n, k) => (scale ? classOf(scale, (values[n] + values[far[k]]) / 2) : -1);
  const [from, to] = [near, far].map((ends) => ends.map((n) => classes[n]));
  return { ...common, nodes: classes, links: near.map(mean), from, to };
}

function estimates(state, modeName) {
  const { title, quantity, doubt, geometric, ramp = RAMPS.water } = MODES[modeName];
  const { value, lower, upper } = bandOf(state, quantity);
  const size = convert(quantity, 1);
  const values = value.map((estimate, i) => {
    if (doubt) return (size * (upper[i] - lower[i])) / 2;
    return size * (quantity === "flow" ? Math.abs(estimate) : estimate);
  });
  const { kind } = state.network.nodes;
  const ranged = quantity === "flow" ? values : values.filter((_, n) => kind[n] === "junction");
  const key = JSON.stringify([state.network.site, modeName, unit(quantity)]);
  const scale = steadyScale(key, state.estimate?.time, ranged, { ramp, geometric });
  return { title, quantity, doubt, values, scale, extent: extentOf(ranged) };
}

function changes({ network, scenario }) {
  const { difference } = align(scenario.worst, network.nodeIndex, ["difference"]);
  const size = convert("pressure", 1);
  const values = difference.map((change) => size * change);
  const scale = divergingScale(values, LEAST_CHANGE);
  return { title: "Change in pressure", quantity: "pressure", signed: true, values, scale, extent: extentOf(values) };
}

function extentOf(values) {
  const known = values.filter(Number.isFinite).sort();
  return [known[0], known.at(-1)];
}

function byDiameter({ diameter }) {
  const sorted = Float64Array.from(diameter.filter(Boolean)).sort();
  const usual = sorted[sorted.length >> 1];
  return diameter.map((mm) => (mm ? Math.max(0.65, Math.min(2.2, (mm / usual) ** 0.8)) : 1));
}

function byFlow(flows) {
  const sorted = flows.filter(Number.isFinite).sort();
  const large = sorted[Math.floor(0.98 * sorted.length)];
  return flows.map((flow) => 0.65 + 1.9 * Math.min(1, Math.sqrt(flow / large) || 0));
}
