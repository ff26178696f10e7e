// The card of the chosen alarm: what it is, where to look, what to do, and what has been done.

import { get } from "../base/api.js";
import { alarmTitle, priorityBadge } from "../base/badges.js";
import { h, refresh } from "../base/dom.js";
import { show, showAlarm } from "../base/navigate.js";
import { state } from "../base/store.js";
import { localised, stamp } from "../base/times.js";
import { followed } from "../lists/followed.js";
import { awaited } from "../lists/parts.js";
import { handlingForm } from "./handling.js";
import { isOver, lasted } from "./rows.js";
import { loadTrail, trailList } from "./trail.js";

const FIRST_LINKS = 12;
const OF_THE_SITE = ["no_telemetry", "estimator"];

/** `handled` gets an alarm as an operator's action left it. */
export function alarmDetail(handled) {
  let alarm = null;
  let listed = false;
  let unfolded = false;
  const [head, places, trail] = [h("header"), h("section"), h("section")];
  const form = handlingForm((after) => {
    if (after.id === alarm?.id) alarm = after;
    handled(after);
    record.renew(true);
  });
  // The alarm too, since one that clears leaves the list but stays in this card.
  const record = followed({
    ms: 2000,
    subject: () => alarm?.id ?? null,
    async load() {
      const [row, lines] = await Promise.all([listed ? null : get(`alarms/${alarm.id}`), loadTrail(alarm.id, record.data?.lines)]);
      return { row, lines };
    },
    changed() {
      if (!listed) alarm = record.data?.row ?? alarm;
      draw();
    },
  });

  function unfold() {
    unfolded = !unfolded;
    draw();
  }

  function draw() {
    form.show(alarm);
    refresh(head, alarm ? heading(alarm) : h("p", { class: "empty" }, "Choose an alarm to see what to do, and its trail."));
    refresh(places, alarm && links(alarm, unfolded, unfold));
    const lines = record.data ? trailList(record.data.lines) : awaited("the trail", record.error);
    refresh(trail, alarm && [h("h3", { class: "card-title" }, "Audit trail"), lines]);
  }

  /** `id` is null for none, and `row` is that alarm if a list still holds it. */
  function follow(id, row) {
    const left = listed && !row;
    if (row && row.id !== alarm?.id) unfolded = false;
    [alarm, listed] = [row ?? (alarm?.id === id ? alarm : null), Boolean(row)];
    record.renew(left);
    draw();
  }
  return { parts: [head, places, trail, form.element], follow, acknowledge: form.acknowledge, stop: record.stop };
}

function heading(alarm) {
  const later = state.time && alarm.as_of && Date.parse(alarm.as_of) > Date.parse(state.time);
  const ending = alarm.cleared && !isOver(alarm) ? `; it cleared ${stamp(alarm.cleared)}` : "";
  return [
    h(
      "div",
      { class: "list-line" },
      h("h2", { class: ["clip", isOver(alarm) && "over"], title: alarmTitle(alarm) }, priorityBadge(alarm.priority), " ", alarmTitle(alarm)),
      !OF_THE_SITE.includes(alarm.kind) && h("button", { class: "btn", type: "button", onclick: () => showAlarm(alarm) }, "Show on map"),
    ),
    h("p", { class: "muted" }, `Raised ${stamp(alarm.raised)}, ${lasted(alarm)}${ending}`),
    h("p", { class: "alarm-message" }, localised(alarm.message), later && h("span", { class: "muted" }, ` (As of ${stamp(alarm.as_of)}, after the time shown.)`)),
    h("div", { class: "alarm-action" }, h("h3", { class: "card-title" }, "What to do"), h("p", {}, alarm.action)),
  ];
}

function links(alarm, unfolded, unfold) {
  const [type, ids] = alarm.candidates.length ? ["node", alarm.candidates] : ["sensor", alarm.tags];
  if (!ids.length) return null;
  const name = type === "sensor" ? "Meters" : alarm.kind === "burst" ? "Where to search, best first" : "Junctions, worst first";
  const go = (id) => {
    if (type === "node") showAlarm(alarm);
    show({ type, id });
  };
  const chips = (unfolded ? ids : ids.slice(0, FIRST_LINKS)).map((id, i) =>
    h(
      "button",
      { class: "btn", type: "button", dataset: { key: id }, title: id, disabled: type === "node" && !state.network.nodeIndex.has(id), onclick: () => go(id) },
      type === "node" && h("small", {}, String(i + 1)),
      h("span", { class: "clip" }, id),
    ),
  );
  const more = ids.length > FIRST_LINKS && h("button", { class: "link", type: "button", onclick: unfold }, unfolded ? "Fewer" : `All ${ids.length}`);
  return [h("div", { class: "list-line" }, h("h3", { class: "card-title" }, name), more), h("div", { class: "alarm-places" }, chips)];
}
