// The buttons and the captions that float over the map.

import { priorityBadge } from "../base/badges.js";
import { h, svg } from "../base/dom.js";
import { icon } from "../base/icons.js";
import { show } from "../base/navigate.js";
import { update } from "../base/store.js";
import { clock } from "../base/times.js";
import { amount } from "../base/units.js";
import { count } from "../base/words.js";
import { describeChange } from "./scene.js";

const NAMED_CANDIDATES = 3;
const FIT = "M2.5 6V2.5H6M10 2.5h3.5V6M13.5 10v3.5H10M6 13.5H2.5V10";
const CHOICES = { pressure: "Pressure", flow: "Flow", demand: "Demand", chlorine: "Chlorine", age: "Age" };

/** The choice of what to colour by, among the quantities that the site has. */
export function modeButtons({ site, estimate }, mode, choose) {
  const has = (name) => !["chlorine", "age"].includes(name) || name === mode || offered(site, estimate, name);
  const button = (name, words, pressed = name === mode) =>
    h("button", { "aria-pressed": pressed, onclick: () => choose(name) }, words);
  const group = (label, ...buttons) => h("div", { class: "segmented", role: "group", "aria-label": label }, buttons);
  const doubt = mode.endsWith("Doubt");
  return [
    group(
      "Colour by",
      Object.keys(CHOICES).filter(has).map((name) => button(name, CHOICES[name])),
      button(doubt ? mode : "pressureDoubt", "Uncertainty", doubt),
    ),
    doubt && group("Uncertainty of", button("pressureDoubt", "of pressure"), button("flowDoubt", "of flow")),
  ];
}

function offered(site, estimate, name) {
  return estimate && estimate.status !== "failed" ? name in estimate.quantities : name in site.units;
}

/** Zoom in, zoom out, and fit. */
export function zoomButtons({ zoom, fit }) {
  const corners = svg("svg", { class: "icon", viewBox: "0 0 16 16", "aria-hidden": true }, svg("path", { d: FIT }));
  return h(
    "div",
    { class: "map-zoom" },
    iconButton("Zoom in", icon("plus"), () => zoom(1.6)),
    iconButton("Zoom out", icon("minus"), () => zoom(1 / 1.6)),
    iconButton("Fit the network", corners, fit),
  );
}

/** Says what is lit, and names the first few. */
export function litCaption({ title, nodes, alarm, past }, { approach, dismiss }) {
  const size = alarm?.size != null && `about ${amount("flow", alarm.size)}`;
  const about = [past && "Not standing at this time", size, count(nodes.length, "candidate")];
  const first = nodes.slice(0, NAMED_CANDIDATES).map((id, i) =>
    h(
      "button",
      { class: "map-candidate", dataset: { key: id }, onclick: () => show({ type: "node", id }) },
      h("i", null, String(i + 1)),
      h("span", { class: "clip" }, id),
    ),
  );
  return h(
    "section",
    { class: "map-caption", "aria-label": "Candidates" },
    h(
      "header",
      null,
      alarm && priorityBadge(alarm.priority),
      h("b", { class: "clip" }, title),
      iconButton("Dismiss", icon("close"), dismiss),
    ),
    h("p", { class: "muted" }, about.filter(Boolean).join(" · ")),
    h("footer", null, first, h("button", { class: "link", onclick: approach }, "Zoom")),
  );
}

/** Says that a what-if is shown, and offers the way back. */
export function scenarioCaption({ changes, time }) {
  const words = changes.map((change) => describeChange(change).words).join(", ");
  return h(
    "section",
    { class: "map-scenario", "aria-label": "What-if on the map" },
    h("b", null, "What-if, not the live network"),
    h("span", { class: "clip" }, `${words} · from ${clock(time)}`),
    h("button", { class: "btn", onclick: () => update({ scenario: null }) }, "Back to the network"),
  );
}

/** What is to be said of the coordinates. */
export function layoutNotes({ layout }, { outliers }, showAll) {
  const notes = {
    computed: "Schematic: the model has no coordinates",
    mixed: "Some nodes have no coordinates, and are drawn among their neighbours",
  };
  const far = count(outliers, "far-off node");
  return [
    notes[layout] && h("p", null, notes[layout]),
    outliers > 0 && h("p", null, h("button", { class: "link", onclick: showAll }, `Show ${far}`)),
  ];
}

function iconButton(label, picture, onclick) {
  return h("button", { class: "btn square", title: label, "aria-label": label, onclick }, picture);
}
