/** The words at the top of the look ahead. */

import { h } from "../base/dom.js";
import { icon } from "../base/icons.js";
import { show } from "../base/navigate.js";
import { state } from "../base/store.js";
import { localised, span, stamp } from "../base/times.js";
import { sentence } from "../base/words.js";
import { eventLead, eventTitle, eventWhen } from "./events.js";

const DAY_MINUTES = 1440;
const BEHIND_MS = 3_600_000;

/** The title, the scan that the forecast ran from, and the key to every chart below. */
export function heading(forecast) {
  const key = (look, text) => h("span", { class: "trend-key" }, h("i", { class: look }), text);
  return h(
    "header",
    {},
    h("h1", {}, "Look ahead"),
    forecast && h("p", { class: "muted" }, `From the scan of ${stamp(forecast.time)}, under the model's controls`),
    forecast &&
      h(
        "div",
        { class: "trend-legend" },
        key("swatch-estimate", "Estimate"),
        key("swatch-forecast", "Forecast"),
        key("swatch-interval swatch-in-forecast", "95% interval"),
        key("swatch-limit", "Limit, or tank empty and full"),
      ),
  );
}

/** Why there is nothing to show. */
export function absence() {
  const { time, estimate, forecast, forecastFault, connection } = state;
  let text = "Working out the forecast…";
  if (time !== null) text = "The look ahead runs from the latest scan. Go back to Live to see it.";
  else if (forecast) text = `The scan of ${stamp(forecast.time)} gave no forecast: ${forecast.reasons.join("; ") || "no reason was given"}.`;
  else if (connection === "lost") text = "There is no forecast, since the service cannot be reached.";
  else if (forecastFault) text = `There is no forecast: ${forecastFault}.`;
  else if (!estimate) text = "There is no forecast until the first scan has run.";
  return h("p", { class: "card empty" }, text);
}

// Without tank levels and pressures, an empty list of events says nothing.
function hydraulic({ steps }) {
  return steps.filter((step) => step.quantities.lowest_pressure?.value.some(Number.isFinite));
}

/** Why a forecast is not to be taken as it stands. */
export function doubts(forecast) {
  const { time, stale, stale_reason: why } = forecast;
  const behind = Date.parse(state.estimate?.time) - Date.parse(time);
  const known = hydraulic(forecast).at(-1)?.ahead_minutes ?? 0;
  return [
    (stale || state.stale) && ["Stale.", `It runs from the scan of ${stamp(time)}, and ${why ?? state.stale}.`],
    behind > BEHIND_MS && ["Behind.", `It runs from a scan ${span(behind / 1000)} before the latest.`],
    known < DAY_MINUTES && ["Partial.", known ? `Levels and pressures reach only ${span(60 * known)} ahead.` : "It has no levels or pressures."],
    forecast.status === "degraded" && ["Degraded.", "The scan that it runs from is in doubt; the reasons are given below."],
  ]
    .filter(Boolean)
    .map(([word, text]) => h("p", { class: "ahead-doubt" }, h("b", {}, word), " ", localised(text)));
}

/** What the forecast had to assume, and what the service says against it. */
export function remarks({ reasons }) {
  return reasons.length > 0 && h("p", { class: "ahead-remarks muted" }, reasons.map(sentence).join(" "));
}

/** The forecast's events, soonest first, or that it has none. */
export function warnings(forecast) {
  const { events = [], time } = forecast;
  const known = hydraulic(forecast).at(-1)?.ahead_minutes;
  if (!known) return h("p", { class: "card" }, "Warnings cannot be given without levels and pressures.");
  const period = `in the next ${span(60 * known)}`;
  if (!events.length) {
    const detail = "No tank empties, no consumer loses supply, and no pressure falls below its limit, within the 95% interval.";
    return h("section", { class: "card ahead-clear" }, icon("check"), h("h2", {}, `No warnings ${period}`), h("p", { class: "muted" }, detail));
  }
  const row = (event) => {
    const [type, id] = event.node ? ["node", event.node] : ["zone", event.subject];
    return h(
      "li",
      { class: event.certainty },
      icon("warning"),
      h("b", {}, `${eventTitle(event)} ${eventWhen(event, time)}`),
      h("span", { class: "muted" }, eventLead(event, time)),
      h("button", { class: "link", type: "button", onclick: () => show({ type, id }) }, `Show ${id}`),
    );
  };
  const title = `${events.length} ${events.length === 1 ? "warning" : "warnings"} ${period}`;
  return h("section", { class: "card ahead-warnings" }, h("h2", {}, title), h("ul", {}, events.map(row)));
}
