// The state of the plant and of the sensors, in the scan shown.

import { bandOf } from "./columns.js";

const ON_LINKS = new Set(["flow", "status", "setting"]);
const PIPES = new Set(["pipe", "check_valve"]);
const VERDICTS = { used: "used", rejected: "rejected", missing: "missing", unused: "check only" };

/** Tanks, reservoirs, pumps, valves and closed pipes: `{type, index, id, symbol, condition}`. */
export function plantOf(state) {
  const { network, scenario } = state;
  const { nodes, links, tanks } = network;
  // The live states would be taken for the what-if's.
  const estimate = scenario || state.estimate?.status === "failed" ? null : state.estimate;
  const level = bandOf({ network, estimate }, "level").value;
  const [closed, regulating] = [new Set(estimate?.closed), new Set(estimate?.regulating)];
  const plant = [];
  tanks.id.forEach((id, t) => {
    const index = network.nodeIndex.get(id);
    const share = (level[index] - tanks.min_level[t]) / (tanks.max_level[t] - tanks.min_level[t]);
    const fill = Math.max(0, Math.min(1, share));
    const condition = Number.isNaN(fill) ? null : `${Math.round(100 * fill)}% full`;
    plant.push({ type: "node", index, id, symbol: "tank", condition, fill });
  });
  nodes.kind.forEach((kind, index) => {
    if (kind === "reservoir") plant.push({ type: "node", index, id: nodes.id[index], symbol: kind });
  });
  links.kind.forEach((kind, index) => {
    const id = links.id[index];
    if (PIPES.has(kind) && !closed.has(id)) return;
    const symbol = PIPES.has(kind) ? "pipe" : kind === "pump" ? "pump" : "valve";
    let condition = closed.has(id) ? "closed" : regulating.has(id) ? "regulating" : "open";
    if (symbol === "pump") condition = closed.has(id) ? "stopped" : "running";
    plant.push({ type: "link", index, id, symbol, condition: estimate?.closed ? condition : null });
  });
  return plant;
}

/** Whether a sensor's element is a "node" or a "link". */
export function elementType(sensor) {
  return ON_LINKS.has(sensor.kind) ? "link" : "node";
}

/** What the scan did with a sensor, or null if it has no word on it. */
export function sensorCondition({ fit }) {
  return fit?.set_aside ? "set aside" : (VERDICTS[fit?.verdict] ?? null);
}

/** The model point of a node, a link or a sensor, or undefined if the network has no such thing. */
export function pointOf({ network, sensors }, geometry, { type, id }) {
  if (type === "node") return geometry.points[network.nodeIndex.get(id)];
  if (type === "link") return geometry.middles[network.linkIndex.get(id)]?.point;
  const sensor = type === "sensor" && sensors?.find(({ tag }) => tag === id);
  if (!sensor) return undefined;
  return pointOf({ network }, geometry, { type: elementType(sensor), id: sensor.element });
}
