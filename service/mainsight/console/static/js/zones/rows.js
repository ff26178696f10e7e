// A zone as a row of the table.

import { alarmTitle, priorityBadge } from "../base/badges.js";
import { h } from "../base/dom.js";
import { icon } from "../base/icons.js";
import { rangeBar } from "../base/range.js";
import { amount, number } from "../base/units.js";
import { stacked } from "../lists/parts.js";
import { nightBars } from "./nights.js";
import { change } from "./standing.js";

const FLOW = "zone_demand";

export const COLUMNS = [
  { title: "Zone" },
  { title: "Demand", class: "num col-flow", hint: "What the consumers are estimated to draw, without bursts, and its 95% interval" },
  { title: "Against forecast", class: "col-forecast", hint: "The bar is the demand and its interval. The two marks are the ends of the forecast's interval." },
  { title: "Last night", class: "num col-night", hint: "The lowest hour of the night, with leakage and bursts, against the median of the seven nights before" },
  { title: "Recent nights", class: "col-nights", hint: "The dashed line is the usual night flow" },
];

export function cells(zone) {
  const { demand, alarms, night_flow: night } = zone;
  const worst = alarms.find((alarm) => !alarm.shelved_until);
  const others = alarms.length > 1 ? ` and ${alarms.length - 1} more` : "";
  const shelved = alarms.length ? `${alarms.length} shelved` : "No alarm";
  return [
    stacked(null, h("b", { title: zone.zone }, zone.zone), worst ? [priorityBadge(worst.priority), h("span", { class: "list-why" }, ` ${alarmTitle(worst)}${others}`)] : shelved),
    stacked("num", h("span", { class: "list-estimated" }, amount(FLOW, demand?.value)), interval(demand)),
    h("td", {}, againstForecast(zone)),
    night
      ? stacked("num", [zone.nightStandsOut && flag("High"), " ", h("span", { class: "list-estimated" }, amount(FLOW, night.value))], againstUsual(night))
      : stacked("num muted", "–", zone.nights.night.length ? "too few good scans" : "no night yet"),
    h("td", {}, zone.nights.night.length > 0 && nightBars(zone)),
  ];
}

/** "10.9 to 13.3" */
export function interval(flow) {
  return flow?.lower == null ? "" : `${number(FLOW, flow.lower)} to ${number(FLOW, flow.upper)}`;
}

/** A word for what stands out. */
export function flag(word) {
  return h("span", { class: "list-flag" }, icon("warning"), word);
}

function againstUsual({ value, usual }) {
  return usual == null ? "no usual flow yet" : `${change(value, usual)} on usual ${number(FLOW, usual)}`.replace(/^ on /, "");
}

function againstForecast({ demand, expected, made, departs, day_ahead: dayAhead }) {
  if (demand?.value == null || !expected) return h("span", { class: "list-note" }, expected ? "No estimate" : "No forecast yet");
  // The forecast is in the middle of every bar, so that a column of them can be read at a glance.
  const ends = [demand.lower, demand.upper, expected.lower, expected.upper].filter((end) => end != null);
  const reach = Math.max(...ends.map((end) => 1.25 * Math.abs(end - expected.value)), expected.value / 2) || 1;
  const label = `Demand ${interval(demand)}, forecast ${made} ${interval(expected)}`;
  const words = `${change(demand.value, expected.value)} on forecast ${number(FLOW, expected.value)}`.replace(/^ on /, "");
  return h(
    "div",
    { class: ["zone-forecast", departs && "departs"], title: label },
    rangeBar({ min: expected.value - reach, max: expected.value + reach, ...demand, limits: [expected.lower, expected.upper], label }),
    h("div", { class: "list-note clip" }, departs && flag(departs === "above" ? "Above" : "Below"), ` ${words}`, expected !== dayAhead && " (last scan's)"),
  );
}
