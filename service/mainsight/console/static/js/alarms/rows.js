// An alarm as a row of the table.

import { alarmTitle, priorityBadge } from "../base/badges.js";
import { h } from "../base/dom.js";
import { state, whyReadOnly } from "../base/store.js";
import { localised, span, stamp } from "../base/times.js";
import { stacked } from "../lists/parts.js";

export const COLUMNS = [
  { title: "Alarm" },
  { title: "What to do", class: "col-action" },
  { title: "Raised", class: "col-raised" },
  { title: "Handling", class: "col-handling" },
];

/** `acknowledge` is called with the alarm whose button was pressed. */
export function cells(alarm, acknowledge) {
  const title = h("div", { class: ["clip", !alarm.acknowledged && "unseen"] }, alarmTitle(alarm));
  const message = h("div", { class: "list-clamp muted", title: localised(alarm.message) }, localised(alarm.message));
  const action = h("div", { class: "clip list-note alarm-in-brief", title: alarm.action }, alarm.action);
  return [
    h("td", {}, h("div", { class: ["alarm-cell", isOver(alarm) && "over"] }, priorityBadge(alarm.priority), h("div", {}, title, message, action))),
    h("td", { class: "col-action" }, h("div", { class: "list-clamp muted", title: alarm.action }, alarm.action)),
    stacked(null, stamp(alarm.raised), lasted(alarm)),
    handling(alarm, acknowledge),
  ];
}

/** Whether it had cleared by the time shown. */
export function isOver({ cleared }) {
  return Boolean(cleared) && (!state.time || Date.parse(cleared) <= Date.parse(state.time));
}

/** How long it stood, or has stood by the time shown. */
export function lasted(alarm) {
  const since = (end) => (Date.parse(end) - Date.parse(alarm.raised)) / 1000;
  if (state.time && since(state.time) < 0) return "after the time shown";
  if (isOver(alarm)) return `cleared after ${span(since(alarm.cleared))}`;
  // An alarm without `as_of` was raised by the wall clock, which the scans need not follow.
  const age = alarm.as_of ? since(state.estimate?.time) : NaN;
  return age > 0 ? `standing for ${span(age)}` : "standing";
}

function handling(alarm, acknowledge) {
  if (alarm.shelved_until && !isOver(alarm)) return stacked(null, "Shelved", `to ${stamp(alarm.shelved_until)}`);
  if (alarm.acknowledged) return stacked(null, "Acknowledged", `by ${alarm.acknowledged_by}`);
  const why = whyReadOnly();
  const button = h("button", { class: "btn", type: "button", disabled: Boolean(why), title: why, onclick: () => acknowledge(alarm) }, "Acknowledge");
  return h("td", {}, button);
}
