/** The panel's second tab: a form for changes to try, and the last answer. */

import { post } from "../base/api.js";
import { fill, h, refresh } from "../base/dom.js";
import { icon } from "../base/icons.js";
import { state, update, watch, whyReadOnly } from "../base/store.js";
import { span } from "../base/times.js";
import { convert, unconvert } from "../base/units.js";
import { actionsOn, changeText } from "./changes.js";
import { mountOutcome } from "./outcome.js";

const HOURS = 24;
const STARTS = [0, 15, 30, 60, 120, 180, 240, 360, 480, 720, 1080];
const LENGTHS = [30, 60, 120, 180, 240, 360, 480, 720];

// It outlives the panel, so that changes to several elements can be stacked.
let draft;
watch("site", () => (draft = { changes: [], running: false, error: null }));
let redraw = () => {};

/** Whether changes are stacked, or an answer is shown. */
export function whatIfBegun() {
  return draft.changes.length > 0 || state.scenario !== null;
}

/** Fill `root` for a subject. Returns the function that takes it down. */
export function mountWhatIf(root, subject) {
  const fields = changeFields(subject);
  const [stack, buttons, remarks] = ["stack", "buttons", "remarks"].map((name) => h("div", { class: `what-if-${name}` }));
  const form = h("form", { class: "what-if", onsubmit: submit }, stack, fields.element, buttons, remarks);
  const outcome = h("div", { class: "what-if-outcome" });
  root.append(form, outcome);
  // Once its change is in the stack, the form is put away, so that it is not run a second time.
  let editing = fields.usable && !draft.changes.some((change) => change.element === subject.place.id);
  // Looking at another element under an answer is not yet a wish to change it.
  if (state.scenario && draft.changes.length) editing = false;

  function stackChange() {
    if (!form.reportValidity()) return false;
    if (editing) draft.changes.push(fields.change());
    editing = false;
    return true;
  }

  function submit(event) {
    event.preventDefault();
    if (!draft.running && !whyReadOnly() && stackChange()) run(draft);
  }

  function remove(i) {
    draft.changes.splice(i, 1);
    draft.error = null;
    editing ||= fields.usable && !draft.changes.length;
    redraw();
  }

  function clear() {
    draft = { changes: [], running: false, error: null };
    editing = fields.usable;
    update({ scenario: null });
    redraw();
  }

  redraw = () => {
    const { changes, running, error } = draft;
    const barred = whyReadOnly();
    const button = (text, onclick, props) => h("button", { class: "btn", type: "button", onclick, ...props }, text);
    fields.element.hidden = fields.element.disabled = !editing;
    refresh(
      stack,
      changes.map((change, i) =>
        h("p", {}, h("span", {}, changeText(change)), button(icon("close"), () => remove(i), { class: "btn quiet square", disabled: running, "aria-label": `Remove: ${changeText(change)}` })),
      ),
    );
    refresh(
      buttons,
      (editing || changes.length > 0) && h("button", { class: "btn primary", type: "submit", disabled: running || Boolean(barred) }, running ? "Running…" : "Run what-if"),
      editing && button("Add to the list", () => stackChange() && redraw(), { disabled: running || Boolean(barred) }),
      !editing && fields.usable && button([icon("plus"), "Add a change here"], () => ((editing = true), redraw()), { disabled: running }),
      whatIfBegun() && button("Clear", clear, { class: "btn quiet" }),
    );
    refresh(
      remarks,
      error && h("p", { class: "error", role: "alert" }, `The what-if did not run: ${error}`),
      barred && h("p", { class: "what-if-barred" }, barred),
      state.time !== null && h("p", { class: "muted" }, "A what-if starts from the latest scan, not from the time shown."),
      !state.scenario && h("p", { class: "muted" }, hint(fields.usable, editing, changes.length)),
    );
  };

  const stops = [watch(["access", "connection", "time", "units", "scenario"], redraw), watch("units", fields.convert), mountOutcome(outcome)];
  return () => {
    stops.forEach((stop) => stop());
    redraw = () => {};
  };
}

function hint(usable, editing, stacked) {
  if (!usable) return "Select a pipe, pump or valve to change it, or a junction to add a fire flow.";
  if (stacked && !editing) return "Select another element to stack a change on it, or run these.";
  return `Runs the model ${HOURS} hours ahead from the latest scan, with and without the change. Nothing live is touched.`;
}

async function run(asked) {
  Object.assign(asked, { running: true, error: null });
  // An older answer beside the new list would be taken for this one's.
  update({ scenario: null });
  redraw();
  try {
    const scenario = await post("what-if", { changes: asked.changes, hours: HOURS });
    if (asked === draft) update({ scenario });
  } catch (error) {
    asked.error = error.message;
  }
  asked.running = false;
  redraw();
}

/** The form's fields. They are built once, so that a new scan does not disturb the typing. */
function changeFields(subject) {
  const actions = actionsOn(subject);
  const select = (options) => h("select", {}, options.map(([value, text]) => h("option", { value }, text)));
  const labelled = (text, control) => h("label", { class: "field" }, h("span", {}, text), control);
  const action = select(actions.map(({ action, label }) => [action, label]));
  const value = h("input", { type: "number", step: "any", min: 0, required: true });
  const start = select(STARTS.map((minutes) => [minutes, minutes ? `In ${span(60 * minutes)}` : "Now"]));
  const length = select([["", "To the end"], ...LENGTHS.map((minutes) => [minutes, span(60 * minutes)])]);
  const valueField = labelled("", value);
  const field = () => actionsOn(subject).find((other) => other.action === action.value)?.field;
  const { quantity, initial } = actions.find((other) => other.field)?.field ?? {};
  // In the API's unit, so that what was typed keeps its meaning when the units change.
  let asked = initial ?? null;

  function showValue() {
    valueField.hidden = value.disabled = !field();
    fill(valueField.firstChild, field()?.label);
    value.value = asked === null ? "" : +(quantity ? convert(quantity, asked) : asked).toPrecision(5);
  }

  action.addEventListener("change", showValue);
  value.addEventListener("input", () => {
    const typed = value.value === "" ? null : value.valueAsNumber;
    asked = quantity ? unconvert(quantity, typed) : typed;
  });
  if (subject.kind === "junction") length.value = 120;
  return {
    usable: actions.length > 0,
    element: h("fieldset", {}, labelled("Change", action), valueField, labelled("When", start), labelled("For how long", length)),
    convert: showValue,
    change: () => ({
      action: action.value,
      element: subject.place.id,
      ...(field() && { value: asked }),
      start_minutes: Number(start.value),
      minutes: length.value ? Number(length.value) : null,
    }),
  };
}
