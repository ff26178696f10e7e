// The card of the chosen sensor: its readings over its estimates, and its figures in words.

import { h, refresh } from "../base/dom.js";
import { show } from "../base/navigate.js";
import { state } from "../base/store.js";
import { convert, fixed, unit } from "../base/units.js";
import { historyChart } from "../lists/history.js";
import { alarmNotes, facts } from "../lists/parts.js";
import { estimated, measured, stateWord } from "./rows.js";
import { checkScore, difference, percent, place, quantityOf, reading, signed, standing } from "./standing.js";

/** `chosen()` gives the row of /sensors to describe, if any. */
export function sensorDetail(chosen) {
  const [head, figures] = [h("header"), h("section")];
  const chart = historyChart({
    name: "Readings and estimate",
    route: "sensors/series",
    query: () => (chosen() ? { tag: chosen().tag, limit: 10_000 } : null),
    trend: (series) => trend(chosen(), series),
  });

  function draw(atOnce) {
    const sensor = chosen();
    refresh(head, sensor ? heading(sensor) : h("p", { class: "empty" }, "Choose a sensor to see its trend."));
    refresh(figures, sensor && [described(sensor), alarmNotes(alarmsOf(sensor))]);
    chart.element.hidden = !sensor;
    chart.renew(atOnce);
  }
  return { parts: [head, chart.element, figures], draw, stop: chart.stop };
}

function heading(sensor) {
  const { why } = standing(sensor);
  return [
    h(
      "div",
      { class: "list-line" },
      h("div", { class: "clip" }, h("h2", { class: "clip", title: sensor.tag }, sensor.tag), h("p", { class: "muted clip" }, place(sensor))),
      h("button", { class: "btn", type: "button", onclick: () => show({ type: "sensor", id: sensor.tag }) }, "Show on map"),
    ),
    h("p", { class: "list-verdict" }, stateWord(sensor), why && [h("br"), why]),
  ];
}

function described(sensor) {
  const { fit, check, sigma, sigma_pct: share } = sensor;
  const note = (text) => h("span", { class: "muted" }, ` ${text}`);
  const error = [sigma > 0 && reading(sensor, sigma), share > 0 && `${+share.toPrecision(3)}% of the reading`].filter(Boolean);
  return facts(
    ["Measured", measured(sensor)],
    ["Estimated", estimated(sensor)],
    sensor.kind !== "status" && ["Residual", difference(sensor, fit?.residual), fit?.sigmas != null && note(`(${signed(fixed(fit.sigmas, 1))} σ from what the others imply)`)],
    fit?.bias != null && ["Bias lately", difference(sensor, fit.bias)],
    error.length > 0 && ["Its own error", error.join(" and "), note("(1 σ)")],
    fit?.checkable != null && ["Checked", fit.checkable ? `Yes: ${percent(fit.redundancy)} of an error in it would show` : "No: a fault in it may be believed"],
    check?.count > 0 && ["Its check", checkScore(check)],
    check?.count > 0 && ["Estimate's error", reading(sensor, check.mean_error), note(`on average; bias ${difference(sensor, check.estimate_bias)}`)],
  );
}

function alarmsOf({ tag }) {
  return state.alarms.filter(({ kind, subject, tags }) => kind.endsWith("_meter") && (subject === tag || tags.includes(tag)));
}

function trend(sensor, series) {
  const quantity = quantityOf(sensor);
  const shown = (column) => column.map((value) => convert(quantity, value));
  const { time, reason } = series;
  const rejected = series.verdict.map((verdict) => verdict === "rejected");
  return {
    unit: unit(quantity),
    bands: [{ name: "Estimate", kind: "estimate", time, value: shown(series.estimated), lower: shown(series.lower), upper: shown(series.upper) }],
    readings: [{ name: "Measured", time, value: shown(series.measured), rejected, reason }],
  };
}
