// What a row of /sensors means, in an operator's words.

import { state } from "../base/store.js";
import { fixed, number, unit } from "../base/units.js";
import { sentence } from "../base/words.js";
import { settingQuantity } from "../element/subject.js";

const STANDINGS = {
  aside: { rank: 0, word: "Set aside" },
  rejected: { rank: 1, word: "Rejected" },
  missing: { rank: 2, word: "Missing" },
  used: { rank: 3, word: "Used" },
  check: { rank: 3, word: "Check sensor" },
  unused: { rank: 3, word: "Not used" },
  none: { rank: 4, word: "No result" },
};

/** The key of its standing: "aside", "rejected", "missing", "used", "check", "unused" or "none". */
export function nameOf({ fit, use }) {
  if (fit?.set_aside) return "aside";
  return fit?.verdict === "unused" && !use ? "check" : (fit?.verdict ?? "none");
}

/** `{name, rank, word, why}`: what the scan did with the sensor. The lowest rank is the worst. */
export function standing(sensor) {
  const [name, { fit }] = [nameOf(sensor), sensor];
  let why = (fit?.reason ?? "").replace(/^set aside until it behaves; /, "");
  if (fit?.verdict === "missing") why = "no good reading in this scan";
  else if (name === "used" && fit.weight != null && fit.weight < 0.95) why = `it fits poorly, so it has ${percent(fit.weight)} of its weight`;
  return { name, why: why && sentence(why), ...STANDINGS[name] };
}

/** For `sort`: set aside, rejected, missing, and then by the size of the normalised residual. */
export function worstFirst(a, b) {
  const coverage = ({ check }) => check?.coverage ?? 2;
  return rank(a) - rank(b) || residualSize(b) - residualSize(a) || coverage(a) - coverage(b);
}

function rank(sensor) {
  return STANDINGS[nameOf(sensor)].rank;
}

/** In standard deviations; below zero if it has none. */
export function residualSize({ fit }) {
  return fit?.sigmas == null ? -1 : Math.abs(fit.sigmas);
}

function linkKind({ element }) {
  return state.network.links.kind[state.network.linkIndex.get(element)];
}

/** The quantity whose unit its figures are in. */
export function quantityOf(sensor) {
  return sensor.kind === "setting" ? (settingQuantity(sensor.element) ?? "setting") : sensor.kind;
}

/** "Pressure at J12" */
export function place({ kind, element }) {
  const word = { flow: "in", status: "of", setting: "of", level: "of" }[kind] ?? "at";
  return `${kind[0].toUpperCase()}${kind.slice(1)} ${word} ${element}`;
}

/** A reading or an estimate, with its unit; a status in words. */
export function reading(sensor, value) {
  if (value == null) return "–";
  if (sensor.kind === "status" && (value === 0 || value === 1)) {
    return (linkKind(sensor) === "pump" ? ["Stopped", "Running"] : ["Closed", "Open"])[value];
  }
  return `${number(quantityOf(sensor), value)} ${unit(quantityOf(sensor))}`.trim();
}

/** A difference of readings, with its sign and unit. */
export function difference(sensor, value) {
  if (value == null || sensor.kind === "status") return "–";
  return `${signed(number(quantityOf(sensor), value))} ${unit(quantityOf(sensor))}`.trim();
}

/** "+1.2" of "1.2", but no sign on a zero. */
export function signed(text) {
  return /^[\d.,]*[1-9]/.test(text) ? `+${text}` : text;
}

/** "94% of 672 readings inside the 95% interval" */
export function checkScore({ coverage, count }) {
  return `${percent(coverage)} of ${fixed(count)} readings inside the 95% interval`;
}

/** "94%" of 0.94 */
export function percent(share) {
  return share == null ? "–" : `${fixed(100 * share)}%`;
}
