// Everything that the map shows of a state, ready to be drawn.

import { alarmTitle, byUrgency } from "../base/badges.js";
import { breachesOf } from "./breaches.js";
import { colouringOf } from "./colouring.js";
import { bandOf } from "./columns.js";
import { elementType, plantOf, pointOf, sensorCondition } from "./equipment.js";

const CHANGES = {
  close: "closed",
  open: "opened",
  stop: "stopped",
  start: "started",
  setting: "set anew",
  fire_flow: "fire flow",
};

/** A what-if's scene has no sensors, alarms or states, since those are of the live network. */
export function sceneOf(state, { geometry, districts }, mode, lit) {
  const { network, scenario } = state;
  const placed = (item) => ({ ...item, point: pointOf(state, geometry, item.on ?? item) });
  const found = (items) => items.map(placed).filter(({ point }) => point);
  const turned = (item) => (item.type === "link" ? geometry.middles[item.index].angle : 0);
  const colouring = colouringOf(state, geometry, mode);
  const sensors = (scenario ? [] : state.sensors).map((sensor) => ({
    type: "sensor",
    id: sensor.tag,
    symbol: "sensor",
    kind: sensor.kind,
    condition: sensorCondition(sensor),
    on: { type: elementType(sensor), id: sensor.element },
  }));
  const candidates = lit?.nodes ?? [];
  return {
    network,
    geometry,
    districts,
    colouring,
    flow: scenario ? null : bandOf(state, "flow"),
    breaches: breachesOf(state, colouring.quantity),
    plant: found(plantOf(state).map((item) => ({ ...item, plant: true, angle: turned(item) }))),
    sensors: found(sensors),
    candidates: found(candidates.map((id, i) => ({ type: "node", id, symbol: "candidate", rank: i + 1 }))),
    pins: found((scenario ? [] : [...state.alarms].sort(byUrgency)).flatMap(placesOfAlarm)),
    changes: found((scenario?.changes ?? []).map(describeChange)),
  };
}

/**
 * The nodes to light up, as `{title, nodes, alarm}`: those asked for, or else those of a standing
 * burst whose ID is not among the `dismissed`. A standing alarm's candidates follow each scan.
 */
export function litNodes({ highlight, alarms, scenario }, dismissed) {
  if (scenario) return null;
  const unseen = ({ kind, id, candidates, shelved_until: shelved }) =>
    kind === "burst" && candidates.length && !shelved && !dismissed.has(id);
  const alarm = highlight
    ? alarms.find(({ id }) => id === highlight.alarm)
    : alarms.filter(unseen).sort(byUrgency)[0];
  if (!alarm) return highlight && { ...highlight, alarm: null, past: highlight.alarm !== null };
  return { title: alarmTitle(alarm), nodes: alarm.candidates, alarm };
}

/** `{type, id, words}` of one of a what-if's changes. */
export function describeChange({ action, element }) {
  const type = action === "fire_flow" ? "node" : "link";
  return { type, id: element, words: `${element} ${CHANGES[action] ?? action}` };
}

function placesOfAlarm(alarm) {
  const { kind, subject, tags, candidates } = alarm;
  if (alarm.shelved_until) return [];
  if (kind === "link_state") return [{ alarm, type: "link", id: subject }];
  if (candidates.length) return [{ alarm, type: "node", id: candidates[0] }];
  if (!kind.endsWith("_meter")) return [];
  return [{ alarm, type: "sensor", id: tags[0] ?? subject }];
}
