// The card of the chosen zone: its demand beside the forecasts, its nights and its alarms.

import { h, refresh } from "../base/dom.js";
import { show } from "../base/navigate.js";
import { state } from "../base/store.js";
import { clock } from "../base/times.js";
import { amount, convert, unit } from "../base/units.js";
import { historyChart } from "../lists/history.js";
import { alarmNotes } from "../lists/parts.js";
import { nightBars, nightName } from "./nights.js";
import { flag, interval } from "./rows.js";

const FLOW = "zone_demand";

/** `chosen()` gives the name of the zone to describe, and `draw` takes its judged row, if any. */
export function zoneDetail(chosen) {
  const [head, lack, nights] = [h("header"), h("p", { class: "list-note" }), h("section")];
  const chart = historyChart({ name: "Consumers' demand", route: "zones/series", query: () => chosen() && { zone: chosen() }, trend });

  function draw(zone, atOnce) {
    refresh(head, chosen() ? heading(chosen(), zone) : h("p", { class: "empty" }, "Choose a zone to see its trend."));
    refresh(nights, zone && nightFlow(zone));
    refresh(lack, !state.time && state.forecastFault && `No forecast of the next 24 h: ${state.forecastFault}`);
    chart.element.hidden = !chosen();
    chart.renew(atOnce);
  }
  return { parts: [head, chart.element, lack, nights], draw, stop: chart.stop };
}

function heading(name, zone) {
  return [
    h(
      "div",
      { class: "list-line" },
      h("h2", { class: "clip", title: name }, name),
      h("button", { class: "btn", type: "button", onclick: () => show({ type: "zone", id: name }) }, "Show on map"),
    ),
    alarmNotes(zone?.alarms ?? []),
  ];
}

function nightFlow(zone) {
  const { night_flow: last, nights } = zone;
  const lacking = nights.night.length ? "Last night had too few good scans." : "The first figure comes after 06:00.";
  const usual = last?.usual != null && h("span", { class: "night-key list-note" }, `Usual ${amount(FLOW, last.usual)}`);
  return [
    h("div", { class: "list-line" }, h("h3", { class: "card-title" }, "Minimum night flow"), zone.nightStandsOut && flag("High"), usual),
    last
      ? h("p", {}, h("span", { class: "list-estimated" }, amount(FLOW, last.value)), h("span", { class: "muted" }, ` (${interval(last)}) in the hour to ${clock(last.time)} on ${nightName(last.night)}`))
      : h("p", { class: "muted" }, lacking),
    nights.night.length > 0 && nightBars(zone, true),
  ];
}

function trend(series) {
  const band = (name, kind, time, columns) => {
    const shown = ["value", "lower", "upper"].map((key) => [key, columns[key].map((value) => convert(FLOW, value))]);
    return { name, kind, time, ...Object.fromEntries(shown) };
  };
  const now = series.time.at(-1) ?? null;
  const steps = (state.time ? [] : (state.forecast?.steps ?? [])).filter(({ time }) => Date.parse(time) > Date.parse(now));
  const ahead = (key) => steps.map(({ quantities: { [FLOW]: found } }) => found?.[key][found.element.indexOf(series.zone)]);
  const future = { value: ahead("value"), lower: ahead("lower"), upper: ahead("upper") };
  return {
    unit: unit(FLOW),
    now: steps.length ? now : null,
    nowLabel: state.stale ? "Last scan" : "Now",
    bands: [
      band("Estimate", "estimate", series.time, series),
      band("Day-old forecast", "baseline", series.time, series.day_ahead),
      { ...band("Next 24 h", "forecast", steps.map(({ time }) => time), future), unbroken: true },
    ],
  };
}
