// What the three list views have in common on the screen.

import { alarmTitle, PRIORITIES, priorityBadge } from "../base/badges.js";
import { h } from "../base/dom.js";
import { icon } from "../base/icons.js";
import { showAlarm } from "../base/navigate.js";
import { localised } from "../base/times.js";

/** A heading over a list, with a card for the chosen row beside it. */
export function page(name, { head, tools, list, detail }) {
  return h(
    "div",
    { class: ["list-page", `${name}-page`] },
    head,
    h("section", { class: "card list-main" }, h("div", { class: "list-tools" }, tools), list),
    h("aside", { class: "card list-detail", "aria-label": "The chosen row" }, detail),
  );
}

/** The view's name, and the time that it speaks for. */
export function title(name, when) {
  return h("div", { class: "list-title" }, h("h1", {}, name), h("p", { class: "muted" }, when));
}

/** One headline figure. A `wrong` one is marked. */
export function tile(name, value, note, wrong = false) {
  return h(
    "div",
    { class: ["list-tile", wrong && "wrong"] },
    h("span", { class: "card-title" }, name),
    h("p", { class: "clip", title: note }, wrong && icon("warning"), h("b", {}, value), " ", h("span", { class: "muted" }, note)),
  );
}

/** Buttons of which one is pressed. Each option is [value, label, count]. */
export function choices(options, chosen, choose) {
  return options.map(([value, label, count]) =>
    h(
      "button",
      { type: "button", "aria-pressed": value === chosen, onclick: () => choose(value) },
      label,
      count != null && h("span", { class: "list-count" }, ` ${count}`),
    ),
  );
}

/** A box that calls `typed` with a test of whether some texts hold every word typed. */
export function searchBox(label, typed) {
  const oninput = ({ target }) => {
    const words = target.value.toLowerCase().split(/\s+/);
    typed((...texts) => words.every((word) => texts.join(" ").toLowerCase().includes(word)));
  };
  const input = h("input", { class: "field", type: "search", placeholder: label, "aria-label": label, oninput });
  return h("label", { class: "list-search" }, icon("search"), input);
}

/** A cell of two lines. */
export function stacked(look, first, second) {
  return h("td", { class: look }, h("div", { class: "clip" }, first), h("div", { class: "clip list-note" }, second));
}

/** Pairs of a name and a value; a pair that is false is left out. */
export function facts(...pairs) {
  const shown = pairs.filter(Boolean).map(([name, ...value]) => [h("dt", {}, name), h("dd", {}, value)]);
  return h("dl", { class: "list-facts" }, shown);
}

/** What stands in for an answer that has not come. */
export function awaited(what, error) {
  if (error) return h("p", { class: "error", role: "alert" }, `Could not load ${what}: ${error}.`);
  return h("p", { class: "empty" }, `Loading ${what}…`);
}

/** For `sort`: by priority, then the newest. To acknowledge an alarm does not move it. */
export function byPriority(a, b) {
  return PRIORITIES.indexOf(a.priority) - PRIORITIES.indexOf(b.priority) || Date.parse(b.raised) - Date.parse(a.raised) || b.id - a.id;
}

/** Alarms in brief, each a link to the map. */
export function alarmNotes(alarms) {
  return alarms.map((alarm) =>
    h(
      "div",
      { class: "list-alarm" },
      priorityBadge(alarm.priority),
      h(
        "div",
        {},
        h("button", { class: "link", type: "button", onclick: () => showAlarm(alarm) }, alarmTitle(alarm)),
        alarm.shelved_until && h("span", { class: "muted" }, " (shelved)"),
        h("p", { class: "muted" }, localised(alarm.message)),
      ),
    ),
  );
}
