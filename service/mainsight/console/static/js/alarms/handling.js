// Acknowledging and shelving. The fields are made once, so that no redraw takes what was typed.

import { post } from "../base/api.js";
import { h, refresh } from "../base/dom.js";
import { icon } from "../base/icons.js";
import { state, whyReadOnly } from "../base/store.js";
import { span, stamp } from "../base/times.js";

const SHELF_MINUTES = [15, 30, 60, 120, 240, 480, 720, 1440, 4320, 10_080];
const USUAL_MINUTES = 60;
const VERBS = { ack: "acknowledge", comment: "comment on", shelve: "shelve", unshelve: "unshelve" };

/** `done` gets the alarm as an action left it. */
export function handlingForm(done) {
  let alarm = null;
  // By alarm: a comment must never go to another than the one it was written for.
  const [drafts, outcomes, busy] = [new Map(), new Map(), new Set()];
  const comment = h("input", {
    class: "field",
    type: "text",
    maxlength: 1000,
    placeholder: "Comment (optional)",
    "aria-label": "Comment",
    oninput() {
      drafts.set(alarm.id, comment.value);
      draw();
    },
  });
  const minutes = shelfTimes(60 * state.site.max_shelve_hours);
  const [first, last, outcome] = [h("span"), h("span"), h("div", { role: "status" })];
  // At the foot of the card, with what comes and goes above it, so that no button moves.
  const element = h("section", { class: "alarm-handling" }, outcome, comment, h("div", { class: "alarm-buttons" }, first, minutes, last));

  async function act(action, { id }) {
    if (busy.has(id)) return;
    const typed = drafts.get(id);
    const body = { comment: typed, minutes: action === "shelve" ? Number(minutes.value) : undefined };
    busy.add(id);
    outcomes.set(id, { text: "Sending…" });
    draw();
    try {
      const after = await post(`alarms/${id}/${action === "comment" ? "ack" : action}`, body);
      if (drafts.get(id) === typed) drafts.delete(id);
      outcomes.set(id, { text: confirmation(action, after), of: handled(after) });
      done(after);
    } catch (error) {
      const doubt = error.status === 0 ? " See the trail for whether it arrived." : "";
      outcomes.set(id, { text: `Could not ${VERBS[action]} this alarm: ${error.message}.${doubt}`, failed: true });
    }
    busy.delete(id);
    draw();
  }

  function draw() {
    element.hidden = !alarm;
    if (!alarm) return;
    const [why, draft, shown] = [whyReadOnly(), drafts.get(alarm.id) ?? "", alarm];
    if (comment.value !== draft) comment.value = draft;
    const button = (action, label, { look, off } = {}) =>
      h("button", { class: ["btn", look], type: "button", dataset: { key: alarm.id }, disabled: Boolean(why || off), onclick: () => act(action, shown) }, label);
    const seen = alarm.acknowledged ? button("comment", "Add comment", { off: !draft.trim() }) : button("ack", "Acknowledge", { look: "primary" });
    refresh(first, seen, alarm.shelved_until && button("unshelve", "Unshelve"));
    refresh(last, button("shelve", "Shelve"));
    comment.disabled = minutes.disabled = !state.access?.roles.includes("operate");
    const { text, failed, of } = outcomes.get(alarm.id) ?? {};
    const holds = text && (!of || of === handled(alarm));
    refresh(
      outcome,
      holds && h("p", { class: failed ? "error" : "muted" }, of && [icon("check"), " "], text),
      why && h("p", { class: "muted" }, why),
    );
  }

  function show(shown) {
    alarm = shown;
    draw();
  }
  return { element, show, acknowledge: (which) => act("ack", which) };
}

/** A confirmation is shown only for as long as this stays the same. */
function handled({ acknowledged, shelved_until: until, cleared }) {
  return JSON.stringify([acknowledged, until, cleared]);
}

function shelfTimes(most) {
  const offered = [...SHELF_MINUTES.filter((minutes) => minutes < most), most];
  const options = offered.map((minutes) => h("option", { value: String(minutes) }, `for ${span(60 * minutes)}`));
  return h("select", { class: "field", "aria-label": "Shelve for", value: String(Math.min(USUAL_MINUTES, most)) }, options);
}

function confirmation(action, { cleared, shelved_until: until }) {
  if (action === "ack") return cleared ? "Acknowledged." : "Acknowledged. It stands until its cause has gone.";
  if (action === "shelve") return `Shelved until ${stamp(until)}.`;
  return action === "comment" ? "The comment is in the trail." : "No longer shelved.";
}
