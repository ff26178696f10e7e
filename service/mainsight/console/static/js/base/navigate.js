import { alarmTitle } from "./badges.js";
import { state, update } from "./store.js";

/** Go to the overview, with `{type, id}` selected and centred. */
export function show(selected) {
  update({ view: "overview", selected: selected && { ...selected } });
}

/** Go to the overview, with an alarm's candidate nodes lit, or else its subject selected. */
export function showAlarm(alarm) {
  const nodes = alarm.candidates.filter((id) => state.network?.nodeIndex.has(id));
  const highlight = nodes.length ? { title: alarmTitle(alarm), nodes, alarm: alarm.id } : null;
  const selected = highlight ? null : subjectOf(alarm);
  update({ view: highlight || selected ? "overview" : "alarms", highlight, selected });
}

function subjectOf({ kind, subject, tags }) {
  if (kind === "link_state") return state.network?.linkIndex.has(subject) ? { type: "link", id: subject } : null;
  if (kind.endsWith("_meter")) return { type: "sensor", id: tags[0] ?? subject };
  const ofSite = kind === "no_telemetry" || kind === "estimator";
  return !ofSite && state.network?.zones.includes(subject) ? { type: "zone", id: subject } : null;
}
