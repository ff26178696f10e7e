/** The panel for the selected node, link, zone or sensor. */

import { fill, h, refresh } from "../base/dom.js";
import { icon } from "../base/icons.js";
import { state, update, watch } from "../base/store.js";
import { alarmList, linkTo } from "./facts.js";
import { linkState, subjectOf } from "./subject.js";
import { mountTrend } from "./trend-tab.js";
import { mountWhatIf, whatIfBegun } from "./what-if-tab.js";

const TABS = [["Trend", mountTrend], ["What if", mountWhatIf]];

// While changes are being stacked, the next element opens on the same tab.
let lastTab = mountTrend;

/** Fill `root` with the panel, which follows `selected`. Returns the function that takes it down. */
export function mount(root) {
  let shown = null;
  let takeDown = () => {};
  const stop = watch(["selected", "sensors"], () => {
    const subject = state.selected && subjectOf(state.selected);
    const key = JSON.stringify([state.selected, Boolean(subject)]);
    if (key === shown) return;
    shown = key;
    takeDown();
    takeDown = subject ? mountSubject(root, subject) : () => {};
    if (!subject) fill(root, state.selected && unknown(state.selected));
  });
  return () => {
    stop();
    takeDown();
    fill(root);
  };
}

function closeButton() {
  const onclick = () => update({ selected: null });
  return h("button", { class: "btn quiet square", type: "button", "aria-label": "Close the panel", onclick }, icon("close"));
}

function unknown({ type, id }) {
  return h("div", { class: "element" }, h("header", {}, h("h1", {}, id), closeButton()), h("p", { class: "empty" }, `The site has no such ${type}.`));
}

function mountSubject(root, subject) {
  const header = h("header");
  const alarms = h("div", { class: "element-alarms" });
  const tabs = h("nav", { class: "element-tabs", "aria-label": "About this element" });
  const body = h("div", { class: "element-body" });
  fill(root, h("div", { class: "element" }, header, alarms, tabs, body));
  let takeDown = () => {};

  function open(tab) {
    takeDown();
    lastTab = tab;
    takeDown = tab(fill(body), subject);
    refresh(tabs, TABS.map(([name, other]) => h("button", { type: "button", "aria-pressed": other === tab, onclick: () => open(other) }, name)));
  }

  open(whatIfBegun() ? lastTab : mountTrend);
  const stop = watch(["estimate", "alarms"], () => {
    const standing = subject.type === "link" && linkState(subject);
    const caption = [subject.caption, subject.zone && [" in ", linkTo("zone", subject.zone)], standing && ` · ${standing}`];
    refresh(header, h("div", {}, h("h1", {}, subject.id), h("p", { class: "muted" }, caption)), closeButton());
    refresh(alarms, alarmList(subject));
  });
  return () => {
    stop();
    takeDown();
  };
}
