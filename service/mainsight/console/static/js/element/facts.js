/** The parts of the panel that are words: a subject's alarms, its sensors and its facts. */

import { alarmTitle, byUrgency, priorityBadge } from "../base/badges.js";
import { h } from "../base/dom.js";
import { show, showAlarm } from "../base/navigate.js";
import { state } from "../base/store.js";
import { amount, convert, fixed, unit } from "../base/units.js";
import { sentence } from "../base/words.js";
import { limitsOf } from "../charts/series.js";
import { alarmsOn, linkState, sensorsOn, settingText } from "./subject.js";

const VERDICTS = { used: "Used", rejected: "Rejected", missing: "No reading", unused: "Check only" };

/** A name that selects what it names. */
export function linkTo(type, id) {
  return h("button", { class: "link", type: "button", onclick: () => show({ type, id }) }, id);
}

/** The alarms that stand on a subject, most urgent first. */
export function alarmList(subject) {
  return alarmsOn(subject)
    .sort(byUrgency)
    .map((alarm) => {
      const rank = alarm.kind === "burst" && subject.type === "node" ? alarm.candidates.indexOf(subject.id) + 1 : 0;
      return h(
        "button",
        { class: "element-alarm", dataset: { key: alarm.id }, type: "button", title: sentence(alarm.message), onclick: () => showAlarm(alarm) },
        priorityBadge(alarm.priority),
        h("b", {}, alarmTitle(alarm)),
        h("span", { class: "muted clip" }, rank ? `Candidate ${rank} of ${alarm.candidates.length}` : sentence(alarm.message)),
      );
    });
}

/** Each sensor on a subject, with its reading in the scan shown. */
export function sensorList(subject) {
  const rows = sensorsOn(subject).map((sensor) => {
    const { verdict, reason, measured, set_aside: aside } = sensor.fit ?? {};
    return h(
      "li",
      { class: verdict === "rejected" && "rejected" },
      subject.sensor ? h("span", {}, "Reading") : linkTo("sensor", sensor.tag),
      h("span", { class: "verdict" }, aside ? "Set aside" : (VERDICTS[verdict] ?? "Not judged")),
      h("b", { class: "num" }, reading(sensor, measured)),
      reason && h("small", { class: "muted" }, sentence(reason)),
    );
  });
  return rows.length > 0 && h("section", {}, h("h3", { class: "card-title" }, "Measured"), h("ul", { class: "element-sensors" }, rows));
}

function reading({ kind, element }, value) {
  if (kind === "status" && value != null) return value ? "On" : "Off";
  return kind === "setting" ? settingText(element, value) : amount(kind, value);
}

/** What the model says of a subject, and how it stands. */
export function factList(subject) {
  const facts = { node: nodeFacts, link: linkFacts, zone: zoneFacts, sensor: sensorFacts }[subject.type](subject);
  return h(
    "section",
    {},
    h("h3", { class: "card-title" }, "Details"),
    h("dl", { class: "element-facts" }, facts.filter((fact) => fact?.[1]).map(([name, text]) => h("div", {}, h("dt", {}, name), h("dd", {}, text)))),
  );
}

function nodeFacts({ id, index, kind }) {
  const { nodes, links } = state.network;
  const joined = links.id.filter((_, k) => links.start[k] === id || links.end[k] === id);
  const { low, high } = limitsOf(kind === "tank" ? "level" : "pressure", id);
  return [
    [kind === "tank" ? "Floor elevation" : "Elevation", amount("elevation", nodes.elevation[index])],
    kind === "tank" && ["Range", `${amount("level", low)} to ${amount("level", high)}`],
    kind === "junction" && ["Pressure limits", low == null ? "None apply" : `${amount("pressure", low)} to ${amount("pressure", high)}`],
    ["Links", joined.flatMap((link, i) => [i ? ", " : "", linkTo("link", link)])],
  ];
}

function linkFacts(subject) {
  const { start, end, diameter, length, setting } = state.network.links;
  const k = subject.index;
  return [
    ["From", linkTo("node", start[k])],
    ["To", linkTo("node", end[k])],
    diameter[k] != null && ["Diameter", amount("diameter", diameter[k])],
    length[k] != null && ["Length", amount("length", length[k])],
    ["State", linkState(subject)],
    setting[k] != null && ["Setting in the model", settingText(subject.id, setting[k])],
  ];
}

function zoneFacts({ id }) {
  const { nodes, pressure_limits: limits } = state.network;
  const inside = nodes.consumer.filter((_, i) => nodes.zone[i] === id);
  return [
    ["Junctions", fixed(inside.length)],
    ["With consumers", fixed(inside.filter(Boolean).length)],
    ["Pressure limits", `${amount("pressure", limits[id].low)} to ${amount("pressure", limits[id].high)}`],
  ];
}

function sensorFacts({ id, place }) {
  const sensor = state.sensors.find((row) => row.tag === id);
  if (!sensor) return [];
  const { kind, sigma, sigma_pct: share, fit, use } = sensor;
  const exact = kind === "status" || kind === "setting";
  const small = (value) => `${+convert(kind, value).toPrecision(2)} ${unit(kind)}`;
  return [
    ["On", linkTo(place.type, place.id)],
    ["In the estimate", !use ? "No: it is a check on it" : fit?.set_aside ? "Not while it is set aside" : "Yes"],
    fit?.estimated != null && ["Estimated at the sensor", reading(sensor, fit.estimated)],
    !exact && ["Standard deviation", [sigma > 0 && small(sigma), share > 0 && `${+share.toPrecision(2)}%`].filter(Boolean).join(" and ")],
    !exact && fit?.bias != null && ["Recent bias", small(fit.bias)],
    fit?.checkable != null && ["Other sensors check it", fit.checkable ? "Yes" : "No"],
  ];
}
