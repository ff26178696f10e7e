// Whether the network is well, and how sure we are.

import { eventLead, eventTitle, eventWhen } from "../ahead/events.js";
import { alarmTitle, byUrgency, priorityBadge } from "../base/badges.js";
import { h, refresh } from "../base/dom.js";
import { icon } from "../base/icons.js";
import { show, showAlarm } from "../base/navigate.js";
import { rangeBar } from "../base/range.js";
import { state, update, watch } from "../base/store.js";
import { stamp } from "../base/times.js";
import { amount, fixed, number, unit } from "../base/units.js";
import { sentence } from "../base/words.js";
import { CONDITION_KEYS } from "../shell/condition.js";
import { lowestPressures, pressureDoubt, sensorCounts, tankLevels, zoneDemands } from "./figures.js";
import { verdict } from "./verdict.js";

const MOST_NOTICES = 4;
const MOST_BARS = 8;
const TONE_ICONS = { well: "check", unknown: "question", watch: "warning" };

export function mount(root) {
  root.classList.add("glance");
  const unfolded = new Set();
  let figures = null;

  // A long list keeps its usual order, but shows only the rows that rank first.
  function bars(title, note, rows, rank, draw) {
    const least = new Set(rows.toSorted((a, b) => rank(a) - rank(b)).slice(0, MOST_BARS));
    const all = unfolded.has(title);
    const toggle = () => (unfolded[all ? "delete" : "add"](title), render());
    const more = rows.length > MOST_BARS && moreLink(all ? "Show fewer" : `Show all ${rows.length}`, toggle);
    return rows.length > 0 && section(title, note, rows.filter((row) => all || least.has(row)).map(draw), more);
  }

  function render() {
    const { zones, tanks, demands } = figures;
    const most = 1.05 * Math.max(...demands.map(({ value, upper }) => upper ?? value));
    const top = 1.15 * Math.max(...zones.map(({ upper, limits }) => Math.max(upper ?? 0, 2 * limits.low)));
    refresh(
      root,
      verdictLine(verdict(figures)),
      figures.doubt && certainty(figures),
      state.loaded && alarmList(),
      !state.time && state.estimate && outlook(),
      bars("Lowest pressure", unit("pressure"), zones, (z) => (z.cutOff ? -1e9 : z.value - z.limits.low), (z) => zoneBar(z, top)),
      bars("Tank levels", unit("level"), tanks, fullness, tankBar),
      bars("Zone demand", unit("flow"), demands, ({ value }) => -value, (row) => demandBar(row, most)),
    );
  }

  return watch([...CONDITION_KEYS, "connection", "sensors", "alarms", "forecast", "forecastFault", "units", "highlight"], (_, changed) => {
    if (changed.includes("estimate") || changed.includes("sensors")) {
      figures = { zones: lowestPressures(), doubt: pressureDoubt(), counts: sensorCounts(), tanks: tankLevels(), demands: zoneDemands() };
    }
    render();
  });
}

function section(title, note, ...children) {
  return h("section", { "aria-label": title }, h("h3", { class: "card-title" }, title, h("span", null, note)), children);
}

function moreLink(text, onclick) {
  return h("button", { class: "link more", onclick }, text);
}

function verdictLine({ tone, priority, title, detail }) {
  return h(
    "section",
    { class: ["verdict", tone, priority] },
    priority ? priorityBadge(priority) : icon(TONE_ICONS[tone]),
    h("div", null, h("h2", null, title), h("p", { class: "muted" }, detail)),
  );
}

function certainty({ doubt, counts }) {
  const figure = (value, label, onclick) =>
    h(onclick ? "button" : "div", { class: "figure", onclick }, h("b", null, value), h("span", { class: "clip" }, label));
  const half = (value) => [`±${number("pressure", value)}`, h("small", null, ` ${unit("pressure")}`)];
  const lacking = ["rejected", "missing"].filter((name) => counts[name]).map((name) => `${counts[name]} ${name}`);
  return section(
    "How sure",
    "95% intervals",
    h(
      "div",
      { class: "figures" },
      figure(half(doubt.typical), "typical pressure"),
      figure(half(doubt.worst), `worst, at ${doubt.node}`, () => show({ type: "node", id: doubt.node })),
      figure(
        [fixed(counts.used), h("small", null, ` of ${fixed(counts.used + counts.rejected + counts.missing)} sensors`)],
        lacking.join(", ") || "all used",
        () => update({ view: "sensors" }),
      ),
    ),
  );
}

function notice(symbol, title, when, detail, props) {
  return h(
    "button",
    { ...props, class: ["notice", props.class], title: detail },
    symbol,
    h("b", { class: "clip" }, title),
    h("span", { class: "when" }, when),
    h("span", { class: "said" }, detail),
  );
}

function alarmList() {
  const alarms = state.alarms.filter(({ shelved_until: shelved }) => state.time || !shelved).sort(byUrgency);
  const shelved = state.alarms.length - alarms.length;
  const rows = alarms.slice(0, MOST_NOTICES).map((alarm) => {
    const seen = state.time || alarm.acknowledged;
    const when = [!seen && h("em", { title: "Not acknowledged" }, "new"), stamp(alarm.raised)];
    const props = { dataset: { key: alarm.id }, "aria-current": state.highlight?.alarm === alarm.id, onclick: () => showAlarm(alarm) };
    return notice(priorityBadge(alarm.priority), alarmTitle(alarm), when, sentence(alarm.message), props);
  });
  return section(
    state.time ? "Alarms at the time" : "Alarms",
    shelved ? `${shelved} shelved` : "",
    rows.length ? rows : h("p", { class: "muted" }, state.time ? "None stood." : state.lost ? "None stood when contact was lost." : "None stands."),
    alarms.length > MOST_NOTICES && moreLink(`Show all ${alarms.length}`, () => update({ view: "alarms" })),
  );
}

function outlook() {
  const { forecast, forecastFault: fault } = state;
  const events = forecast?.events ?? [];
  const rows = events.slice(0, MOST_NOTICES).map((event) => {
    const { kind, subject, node, certainty } = event;
    const place = kind === "tank_empty" || node ? { type: "node", id: node ?? subject } : { type: "zone", id: subject };
    const props = { class: certainty, dataset: { key: place.id }, onclick: () => show(place) };
    return notice(icon("warning"), eventTitle(event), eventWhen(event, forecast.time), eventLead(event, forecast.time), props);
  });
  let none = ["No tank is forecast to empty, nor any pressure to fail.", ...(forecast?.reasons ?? []).map(sentence)].join(" ");
  if (!forecast) none = fault ? `No forecast: ${fault}.` : "Working it out…";
  else if (!forecast.steps.length || !forecast.events) none = ["No forecast.", ...forecast.reasons.map(sentence)].join(" ");
  return section(
    "Next 24 hours",
    forecast ? `from ${stamp(forecast.time)}` : "",
    rows.length ? rows : h("p", { class: "muted" }, none),
    events.length > MOST_NOTICES && moreLink(`Show all ${events.length}`, () => update({ view: "ahead" })),
  );
}

function bar(name, range, value, note, title, selected) {
  return h(
    "button",
    { class: "bar", dataset: { key: name }, title, onclick: () => show(selected) },
    h("span", { class: "clip" }, name),
    rangeBar(range),
    h("b", { class: "num" }, value),
    h("span", { class: "num muted" }, note),
  );
}

function zoneBar(row, max) {
  const { zone, node, value, lower, upper, limits, cutOff } = row;
  const title = `${node ? `${amount("pressure", value)} at ${node}. ` : ""}The limit is ${amount("pressure", limits.low)}.`;
  const note = cutOff ? `${cutOff} cut off` : `±${number("pressure", (upper - lower) / 2)}`;
  const range = { min: 0, max, value, lower, upper, limits: { low: limits.low } };
  return bar(zone, range, number("pressure", value), note, title, node ? { type: "node", id: node } : { type: "zone", id: zone });
}

function demandBar(row, max) {
  const { zone, value, lower, upper } = row;
  const half = `±${number("flow", (upper - lower) / 2)}`;
  return bar(zone, { ...row, min: 0, max }, number("flow", value), half, zone, { type: "zone", id: zone });
}

function fullness({ value, min, max }) {
  return (value - min) / (max - min || 1);
}

function tankBar(tank) {
  const title = `Empty at ${amount("level", tank.min)}, full at ${amount("level", tank.max)}.`;
  const way = tank.way && h("span", { class: "way", role: "img", "aria-label": tank.way, title: tank.way }, icon(tank.way));
  return bar(tank.id, tank, number("level", tank.value), [way, `${fixed(100 * fullness(tank))}%`], title, { type: "node", id: tank.id });
}
