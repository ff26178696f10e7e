// A sensor as a row of the table.

import { h } from "../base/dom.js";
import { fixed } from "../base/units.js";
import { stacked } from "../lists/parts.js";
import { checkScore, difference, place, reading, residualSize, signed, standing, worstFirst } from "./standing.js";

const [SCALE, USUAL] = [6, 3]; // in standard deviations
const names = new Intl.Collator("en", { numeric: true });
const largest = (size) => (a, b) => size(b) - size(a);

export const COLUMNS = [
  { title: "Sensor", class: "col-name", sort: "tag" },
  { title: "State", class: "col-state", sort: "worst", hint: "What the scan did with the reading, and why" },
  { title: "Measured", class: "num col-value" },
  { title: "Estimated", class: "num col-value" },
  { title: "Residual", class: "col-residual", sort: "residual", hint: "Standard deviations above what the forecast and the other readings imply. The marks are at ±3." },
  { title: "Bias", class: "num col-bias", sort: "bias", hint: "How far above them it has stood lately. It is sorted against each sensor's own error." },
  { title: "Checked", class: "col-checked", sort: "checked", hint: "Whether the other sensors would show up a gross error in it" },
];

/** Each column's first order, and whether that is a falling one. */
export const SORTS = {
  tag: [(a, b) => names.compare(a.tag, b.tag), false],
  worst: [worstFirst, true],
  residual: [largest(residualSize), true],
  bias: [largest(biasInSigmas), true],
  checked: [(a, b) => (a.fit?.redundancy ?? 2) - (b.fit?.redundancy ?? 2), false],
};

function biasInSigmas({ fit, sigma, sigma_pct: share }) {
  if (fit?.bias == null) return -1;
  return Math.abs(fit.bias) / (Math.hypot(sigma, ((fit.estimated ?? 0) * share) / 100) || 1e-9);
}

export function cells(sensor) {
  const { fit, check } = sensor;
  const { why } = standing(sensor);
  const note = why || (check?.count > 0 && `${checkScore(check)}; mean error ${reading(sensor, check.mean_error)}.`);
  return [
    stacked("col-name", h("b", { title: sensor.tag }, sensor.tag), place(sensor)),
    h("td", { class: "col-state" }, stateWord(sensor), note && h("div", { class: ["sensor-why clip list-note", why && "list-why"], title: note }, note)),
    h("td", { class: "num" }, measured(sensor)),
    h("td", { class: "num" }, estimated(sensor)),
    h("td", {}, residual(sensor)),
    h("td", { class: "num muted col-bias" }, difference(sensor, fit?.bias)),
    h("td", { class: ["col-checked", fit?.checkable !== false && "muted"] }, fit?.checkable == null ? "–" : fit.checkable ? "Yes" : h("b", {}, "No")),
  ];
}

/** The state as a shape and a word. */
export function stateWord(sensor) {
  const { name, word } = standing(sensor);
  return h("span", { class: ["sensor-state", name] }, word);
}

/** The reading, struck out if it was not believed. */
export function measured(sensor) {
  const value = sensor.fit?.measured;
  const look = value == null ? "muted" : sensor.fit.verdict === "rejected" ? "list-disbelieved" : "list-measured";
  return h("span", { class: look }, reading(sensor, value));
}

export function estimated(sensor) {
  return h("span", { class: "list-estimated" }, reading(sensor, sensor.fit?.estimated));
}

function residual(sensor) {
  const { sigmas, verdict, residual: plain } = sensor.fit ?? {};
  // A reading that never entered the fit has no normalised residual.
  if (sigmas == null) return h("div", { class: "num muted" }, difference(sensor, plain));
  const reach = 50 * Math.min(1, Math.abs(sigmas) / SCALE);
  const bar = h("i", { style: { left: `${sigmas < 0 ? 50 - reach : 50}%`, width: `${reach}%` } });
  const size = Math.abs(sigmas) >= 1000 ? `${sigmas < 0 ? "<−" : ">"}999` : signed(fixed(sigmas, Math.abs(sigmas) < 100 ? 1 : 0));
  return h(
    "div",
    { class: ["residual", verdict === "rejected" ? "rejected" : Math.abs(sigmas) > USUAL && "large"] },
    h("span", { class: "residual-track" }, bar),
    h("span", { class: "num" }, `${size} σ`),
  );
}
