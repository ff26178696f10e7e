// What one scan comes to, in the API's units.

import { state } from "../base/store.js";

/** Each zone's consumer with the lowest pressure, and how many of its consumers are cut off. */
export function lowestPressures() {
  const { nodes, zones, pressure_limits: limits } = state.network;
  const rows = new Map(zones.map((zone) => [zone, { zone, limits: limits[zone], value: null, cutOff: 0, crossing: false }]));
  eachConsumer((place, { value, lower, upper }, i) => {
    const row = rows.get(nodes.zone[place]);
    if (!row) return;
    if (value[i] == null) row.cutOff += 1;
    else if (row.value == null || value[i] < row.value) {
      Object.assign(row, { node: nodes.id[place], value: value[i], lower: lower[i], upper: upper[i] });
    }
    if (value[i] != null && (lower[i] < row.limits.low || upper[i] > row.limits.high)) row.crossing = true;
  });
  return [...rows.values()].filter(({ value, cutOff }) => value != null || cutOff);
}

/** Half the width of the consumers' 95% intervals of pressure: `{typical, worst, node}`, or null. */
export function pressureDoubt() {
  const halves = [];
  let worst = null;
  eachConsumer((place, { lower, upper }, i) => {
    if (lower[i] == null || upper[i] == null) return;
    const half = (upper[i] - lower[i]) / 2;
    halves.push(half);
    if (!worst || half > worst.worst) worst = { worst: half, node: state.network.nodes.id[place] };
  });
  const sorted = Float64Array.from(halves).sort();
  return worst && { ...worst, typical: (sorted[(sorted.length - 1) >> 1] + sorted[sorted.length >> 1]) / 2 };
}

/** How many sensors the scan used, rejected, missed and left unused. */
export function sensorCounts() {
  const counts = { used: 0, rejected: 0, missing: 0, unused: 0 };
  for (const { fit } of state.sensors) if (fit) counts[fit.verdict] += 1;
  return counts;
}

/** Each tank's level between its bounds, and its `way`: filling, draining, or null if in doubt. */
export function tankLevels() {
  const { tanks } = state.network;
  const level = state.estimate?.quantities.level;
  const places = new Map(level?.element.map((id, i) => [id, i]));
  const inflows = inflowsTo(tanks.id);
  return tanks.id.flatMap((id, t) => {
    const i = places.get(id);
    if (level?.value[i] == null) return [];
    const { least, most } = inflows.get(id);
    const way = least > 0 ? "filling" : most < 0 ? "draining" : null;
    return { id, way, min: tanks.min_level[t], max: tanks.max_level[t], ...interval(level, i) };
  });
}

/** What each zone's consumers ask for. */
export function zoneDemands() {
  const demand = state.estimate?.quantities.zone_demand;
  return (demand?.element ?? []).map((zone, i) => ({ zone, ...interval(demand, i) })).filter(({ value }) => value != null);
}

function interval({ value, lower, upper }, i) {
  return { value: value[i], lower: lower[i], upper: upper[i] };
}

function inflowsTo(nodeIds) {
  const { links, linkIndex } = state.network;
  const flow = state.estimate?.quantities.flow;
  const inflows = new Map(nodeIds.map((id) => [id, { least: 0, most: 0 }]));
  function add(inflow, least, most) {
    if (inflow) Object.assign(inflow, { least: inflow.least + least, most: inflow.most + most });
  }
  flow?.element.forEach((id, i) => {
    const [link, lower, upper] = [linkIndex.get(id), flow.lower[i] ?? NaN, flow.upper[i] ?? NaN];
    add(inflows.get(links.end[link]), lower, upper);
    add(inflows.get(links.start[link]), -upper, -lower);
  });
  return inflows;
}

// By ID, since a past scan may be of a former model.
function eachConsumer(visit) {
  const pressure = state.estimate?.quantities.pressure;
  const { nodes, nodeIndex } = state.network;
  pressure?.element.forEach((id, i) => {
    const place = nodeIndex.get(id);
    if (nodes.consumer[place]) visit(place, pressure, i);
  });
}
