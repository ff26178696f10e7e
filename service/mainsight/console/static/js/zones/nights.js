// Recent minimum night flows as bars from zero, each with its 95% interval.

import { h } from "../base/dom.js";
import { amount, number } from "../base/units.js";

const FLOW = "zone_demand";
const FEWEST_PLACES = 7;
const date = new Intl.DateTimeFormat("en-GB", { timeZone: "UTC", weekday: "short", day: "numeric", month: "short" });

/** "Mon 5 Jan", of a night's date, which is the site's own already. */
export function nightName(night) {
  return date.format(Date.parse(night)).replace(",", "");
}

/** The newest is on the right. A `labelled` chart has the days of the month. */
export function nightBars({ nights, night_flow: last, nightStandsOut }, labelled = false) {
  const top = Math.max(...nights.upper, ...nights.value, last?.usual ?? 0) || 1;
  const height = (value) => `${(100 * Math.max(0, value)) / top}%`;
  const bars = nights.night.map((night, i) => {
    const [value, lower, upper] = [nights.value[i], nights.lower[i], nights.upper[i]];
    const said = value == null ? "too few good scans" : `${amount(FLOW, value)} (${number(FLOW, lower)} to ${number(FLOW, upper)})`;
    const isLast = i === nights.night.length - 1;
    return h(
      "span",
      { class: ["night", value == null && "unknown", isLast && "last", isLast && nightStandsOut && "raised"], title: `${nightName(night)}: ${said}` },
      value != null && h("i", { style: { height: height(value) } }),
      value != null && upper != null && h("u", { style: { bottom: height(lower), height: height(upper - Math.max(0, lower)) } }),
      labelled && h("small", {}, String(Number(night.slice(8)))),
    );
  });
  const unused = Array.from({ length: Math.max(0, FEWEST_PLACES - bars.length) }, () => h("span", { class: "night" }));
  const usual = last?.usual != null && h("span", { class: "night-usual", style: { bottom: height(last.usual) } });
  const label = `Minimum night flows of the last ${bars.length} nights`;
  return h("div", { class: ["nights", labelled && "labelled"], role: "img", "aria-label": label }, unused, bars, usual);
}
