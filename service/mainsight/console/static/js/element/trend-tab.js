/** The panel's first tab: the present value and the trend of one quantity, then the facts. */

import { h, refresh, svg } from "../base/dom.js";
import { icon } from "../base/icons.js";
import { state, watch } from "../base/store.js";
import { localised, stamp } from "../base/times.js";
import { amount, convert, unit } from "../base/units.js";
import { sentence } from "../base/words.js";
import { band, limitLines } from "../charts/series.js";
import { clearTrend, drawTrend } from "../charts/trend.js";
import { download } from "./csv.js";
import { factList, sensorList } from "./facts.js";
import { presentValue } from "./present.js";
import { Record } from "./record.js";
import { QUANTITY_NAMES, sensorsOn } from "./subject.js";

const PERIODS = [[6, "6 h"], [24, "24 h"], [168, "7 d"], [720, "30 d"]];

// Kept from one selection to the next, so that elements are easy to compare.
const chosen = { hours: 24, quantities: new Map() };

/** Fill `root` for a subject. Returns the function that takes it down. */
export function mountTrend(root, subject) {
  const [choices, present, tools, notes, facts] = ["choices", "now", "tools", "notes", "about"].map((name) => h("div", { class: `element-${name}` }));
  const chart = h("div", { class: "element-chart" });
  const figure = h("figure", { class: "element-figure" }, tools, chart, notes);
  const large = h("dialog", { class: "element-large", "aria-label": `Trend of ${subject.id}`, onclose: shrink });
  root.append(choices, present, figure, facts, large);
  let record;

  function begin() {
    record?.stop();
    const quantity = subject.quantities.find((q) => q === chosen.quantities.get(subject.caption)) ?? subject.quantities[0];
    record = new Record(subject, quantity, chosen.hours, draw);
    record.follow();
    draw();
  }

  function enlarge() {
    large.append(figure);
    large.showModal();
    write();
  }

  function shrink() {
    present.after(figure);
    write();
    tools.querySelector(".element-size").focus();
  }

  function write() {
    const { quantity } = record;
    const quantities = subject.quantities.map((q) => [q, QUANTITY_NAMES[q]]);
    const chooseQuantity = (q) => chosen.quantities.set(subject.caption, q);
    refresh(choices, quantities.length > 1 && segmented("Quantity", quantities, quantity, chooseQuantity, begin));
    refresh(present, presentValue(record));
    refresh(
      tools,
      h("h2", { class: "clip", hidden: !large.open }, `${QUANTITY_NAMES[quantity]}: ${subject.id}`),
      segmented("Period", PERIODS, chosen.hours, (hours) => (chosen.hours = hours), begin),
      h("button", { class: "btn", type: "button", "aria-label": "Download as CSV", disabled: !record.loaded, onclick: () => download(record) }, icon("download"), "CSV"),
      sizeButton(large.open, () => (large.open ? large.close() : enlarge())),
    );
    refresh(notes, notesOn(record));
    refresh(facts, sensorList(subject), factList(subject));
  }

  function draw() {
    write();
    if (record.loaded) drawTrend(chart, trendOf(record));
    else {
      clearTrend(chart);
      const waiting = state.estimate ? "Loading the trend…" : "The trend begins with the first scan.";
      refresh(chart, h("p", { class: "empty" }, record.errors.history ? "No trend." : waiting));
    }
  }

  const stops = [
    watch(["estimate", "time", "connection"], () => (record ? record.follow() : begin())),
    watch(["units", "time", "stale"], draw),
    watch(["estimate", "sensors"], write),
    // The list of sensors may come after the first scan.
    watch("sensors", () => record.loaded && sensorsOn(subject, record.quantity).length !== record.readings.length && record.follow()),
  ];
  return () => {
    stops.forEach((stop) => stop());
    record.stop();
    clearTrend(chart);
  };
}

function segmented(label, options, current, choose, then) {
  const button = ([value, text]) =>
    h("button", { type: "button", "aria-pressed": value === current, onclick: () => (choose(value), then()) }, text);
  return h("div", { class: "segmented", role: "group", "aria-label": label }, options.map(button));
}

function sizeButton(large, onclick) {
  const label = large ? "Close the large chart" : "Enlarge the chart";
  const arrows = svg("svg", { class: "icon", viewBox: "0 0 16 16", "aria-hidden": true }, svg("path", { d: "M9.5 2.5h4v4M13.5 2.5 9 7M6.5 13.5h-4v-4M2.5 13.5 7 9" }));
  return h("button", { class: "btn square element-size", type: "button", title: label, "aria-label": label, onclick }, large ? icon("close") : arrows);
}

function trendOf({ quantity, element, hours, past, readings, forecast, now }) {
  return {
    subject: `${quantity} ${hours}`,
    unit: unit(quantity),
    bands: [past && band("Estimate", "estimate", quantity, past), forecast && band("Forecast", "forecast", quantity, forecast.series)].filter(Boolean),
    readings: readings.map(({ sensor, series, placed, moved }) => ({
      name: moved ? `${sensor.tag}, at the node` : sensor.tag,
      time: series.time,
      value: placed.map((value) => convert(quantity, value)),
      rejected: series.verdict.map((verdict) => verdict === "rejected"),
      reason: series.reason,
    })),
    limits: limitLines(quantity, element),
    now,
    nowLabel: state.time !== null ? "Time shown" : state.stale ? "Last scan" : "Now",
  };
}

function notesOn(record) {
  const { quantity, readings, errors, forecast, foreseen, loaded } = record;
  const notes = [];
  for (const { sensor, series, moved, height } of readings) {
    if (series.truncated) notes.push(`Readings of ${sensor.tag} are shown from ${stamp(series.time[0])} only.`);
    if (moved && sensor.kind !== quantity) notes.push(`${sensor.tag} reads ${sensor.kind}, and is drawn as ${quantity}.`);
    else if (moved && height) {
      notes.push(`${sensor.tag} is ${height > 0 ? "above" : "below"} its node, so its readings are drawn ${amount(quantity, Math.abs(height))} ${height > 0 ? "higher" : "lower"}.`);
    }
  }
  if (quantity === "lowest_pressure") notes.push("A zone's lowest pressure is forecast, and not kept as history.");
  if (foreseen && loaded && !errors.forecast) notes.push(forecastNote(forecast));
  return [
    errors.history && h("p", { class: "error", role: "alert" }, `The trend ${loaded ? "is not up to date" : "could not be loaded"}: ${errors.history}`),
    foreseen && errors.forecast && h("p", {}, `${forecast ? "The forecast is not up to date" : "No forecast"}: ${errors.forecast}`),
    notes.filter(Boolean).map((note) => h("p", {}, localised(note))),
  ];
}

function forecastNote(forecast) {
  if (!forecast) return "Working out the forecast…";
  const { time, stale, stale_reason: why, reasons } = forecast.answer;
  if (!forecast.series.time.length) return `No forecast${reasons.length ? `: ${reasons.join("; ")}` : " yet"}.`;
  const doubts = [...(stale ? [`it is stale: ${why}`] : []), ...reasons];
  return [`Forecast from the scan of ${stamp(time)}.`, ...doubts.map(sentence)].join(" ");
}
