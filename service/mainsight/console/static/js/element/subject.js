/** What is known of a selection without asking the service. */

import { state } from "../base/store.js";
import { amount, fixed } from "../base/units.js";

export const QUANTITY_NAMES = {
  pressure: "Pressure",
  head: "Head",
  level: "Level",
  flow: "Flow",
  demand: "Demand",
  zone_demand: "Demand",
  lowest_pressure: "Lowest pressure",
  chlorine: "Chlorine",
  age: "Age",
};
const OF_NODE = {
  junction: ["pressure", "head", "demand", "chlorine", "age"],
  tank: ["level", "head", "chlorine", "age"],
  reservoir: ["head", "chlorine", "age"],
};
const LINK_NAMES = {
  pipe: "Pipe",
  check_valve: "Pipe with a check valve",
  pump: "Pump",
  prv: "Pressure reducing valve",
  psv: "Pressure sustaining valve",
  pbv: "Pressure breaker valve",
  fcv: "Flow control valve",
  tcv: "Throttle valve",
  gpv: "General purpose valve",
  pcv: "Positional control valve",
};
const ON_LINKS = ["flow", "status", "setting"];
const HEIGHTS = ["pressure", "head", "level"];

/**
 * @param {{type: string, id: string}} selected
 * @returns {?{type: string, id: string, kind: string, caption: string, place: {type: string, id: string},
 *   index: number, zone: ?string, quantities: string[], sensor?: object}} null if the site has no such thing.
 *   `place` is the node, link or zone that is estimated: for a sensor, the one that it is on.
 */
export function subjectOf({ type, id }) {
  const { nodes, links, zones, nodeIndex, linkIndex } = state.network;
  const known = { type, id, place: { type, id }, zone: null };
  if (type === "node" && nodeIndex.has(id)) {
    const index = nodeIndex.get(id);
    const kind = nodes.kind[index];
    const quantities = OF_NODE[kind].filter((quantity) => quantity in state.site.units);
    return { ...known, index, kind, caption: capital(kind), zone: nodes.zone[index], quantities };
  }
  if (type === "link" && linkIndex.has(id)) {
    const index = linkIndex.get(id);
    const kind = links.kind[index];
    return { ...known, index, kind, caption: LINK_NAMES[kind] ?? "Valve", quantities: ["flow"] };
  }
  if (type === "zone" && zones.includes(id)) {
    return { ...known, kind: "zone", caption: "Zone", quantities: ["zone_demand", "lowest_pressure"] };
  }
  const sensor = type === "sensor" && state.sensors.find((row) => row.tag === id);
  const host = sensor && subjectOf(placeOf(sensor));
  if (!host) return null;
  const shown = host.quantities.filter((quantity) => speaksOf(sensor, quantity));
  const quantities = shown.length ? shown.sort((a, b) => (b === sensor.kind) - (a === sensor.kind)) : host.quantities;
  return { ...host, type, id, sensor, caption: `${capital(sensor.kind)} sensor`, quantities };
}

function placeOf(sensor) {
  return { type: ON_LINKS.includes(sensor.kind) ? "link" : "node", id: sensor.element };
}

function speaksOf(sensor, quantity) {
  return sensor.kind === quantity || (HEIGHTS.includes(sensor.kind) && HEIGHTS.includes(quantity));
}

function capital(text) {
  return text[0].toUpperCase() + text.slice(1);
}

/** The rows of `/sensors` on a subject; with a quantity, those whose readings belong on its chart. */
export function sensorsOn({ type, id, place }, quantity) {
  return state.sensors.filter(
    (row) =>
      (type === "sensor" ? row.tag === id : row.element === id && placeOf(row).type === place.type) &&
      (!quantity || speaksOf(row, quantity)),
  );
}

/** The standing alarms that name a subject, one of its sensors, or it as a candidate. */
export function alarmsOn(subject) {
  const { type, id } = subject;
  const tags = sensorsOn(subject).map((row) => row.tag);
  return state.alarms.filter((alarm) => {
    if (alarm.kind.endsWith("_meter")) return [alarm.subject, ...alarm.tags].some((tag) => tags.includes(tag));
    if (alarm.kind === "link_state") return subject.place.type === "link" && alarm.subject === subject.place.id;
    if (alarm.kind === "no_telemetry" || alarm.kind === "estimator") return false;
    return type === "zone" ? alarm.subject === id : type === "node" && alarm.candidates.includes(id);
  });
}

/** The quantity whose unit a link's setting has; null for a speed, a share or a coefficient. */
export function settingQuantity(link) {
  const kind = state.network.links.kind[state.network.linkIndex.get(link)];
  return { prv: "pressure", psv: "pressure", pbv: "pressure", fcv: "flow" }[kind] ?? null;
}

/** A link's setting, as the API gives it, in words. */
export function settingText(link, value) {
  const quantity = settingQuantity(link);
  if (quantity || value == null) return amount(quantity, value);
  const unit = state.network.links.setting_unit[state.network.linkIndex.get(link)];
  return `${fixed(value, 2)}${{ speed: " × full speed", "%": "% open" }[unit] ?? ""}`;
}

/** "Running", "Closed" and so on, in the scan shown; null where that scan does not say. */
export function linkState({ place: { id }, kind }) {
  const { closed, regulating, status } = state.estimate ?? {};
  if (!closed || status === "failed") return null;
  if (closed.includes(id)) return kind === "pump" ? "Stopped" : "Closed";
  return kind === "pump" ? "Running" : regulating?.includes(id) ? "Regulating" : "Open";
}
