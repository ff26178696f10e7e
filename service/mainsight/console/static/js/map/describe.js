// An element in words: its kind, and its tooltip.

import { h } from "../base/dom.js";
import { amount, number } from "../base/units.js";
import { MODES } from "./colouring.js";
import { bandOf } from "./columns.js";
import { sensorCondition } from "./equipment.js";

const KINDS = {
  check_valve: "pipe with check valve",
  prv: "pressure reducing valve",
  psv: "pressure sustaining valve",
  pbv: "pressure breaker valve",
  fcv: "flow control valve",
  tcv: "throttle valve",
  gpv: "general purpose valve",
  pcv: "positional valve",
};
const TITLES = { head: "Head", level: "Level" };
const SENSED = new Set(["pressure", "head", "level", "flow", "demand", "chlorine"]);

/** "pressure reducing valve" for "prv". */
export function kindInWords(kind) {
  return KINDS[kind] ?? kind;
}

/** The contents of the tooltip for a node, a link or a sensor. */
export function tooltipOf(state, scene, { type, id }) {
  const describe = { node: ofNode, link: ofLink, sensor: ofSensor }[type];
  const { about, rows } = describe(state, scene, id);
  const plant = scene.plant.find((item) => item.type === type && item.id === id);
  const cells = rows.map(([name, value, note]) => [
    h("dt", null, name),
    h("dd", null, h("b", null, value), note && h("span", { class: "muted" }, note)),
  ]);
  return [
    h("b", null, id),
    h("p", { class: "muted" }, [...about, plant?.condition].filter(Boolean).join(" · ")),
    cells.length > 0 && h("dl", null, cells),
  ];
}

function ofNode(state, { colouring, breaches, candidates }, id) {
  const { nodes, nodeIndex } = state.network;
  const n = nodeIndex.get(id);
  const kind = nodes.kind[n];
  const troubles = breaches.filter((group) => group.nodes.includes(n)).map(({ words }) => words);
  const rank = candidates.find((one) => one.id === id)?.rank;
  const about = [kind, nodes.zone[n], ...troubles, rank && `candidate ${rank}`];
  if (state.scenario) return { about, rows: whatIfRows(state.scenario.worst, id) };
  const own = { junction: "pressure", tank: "level", reservoir: "head" }[kind];
  const other = ["demand", "chlorine", "age"].filter((quantity) => quantity === colouring.quantity);
  return { about, rows: [own, ...other].map((quantity) => estimateRow(state, quantity, n)) };
}

function ofLink(state, { geometry, colouring }, id) {
  const { links, linkIndex } = state.network;
  const k = linkIndex.get(id);
  const about = [kindInWords(links.kind[k]), links.diameter[k] && amount("diameter", links.diameter[k])];
  if (state.scenario) return { about, rows: [] };
  const rows = [estimateRow(state, "flow", k), ["From", `${links.start[k]} to ${links.end[k]}`]];
  if (!colouring.onLinks && colouring.links) {
    const { value } = bandOf(state, colouring.quantity);
    const [from, to] = [geometry.start[k], geometry.end[k]].map((n) => value[n]);
    const ends = `${number(colouring.quantity, from)} to ${amount(colouring.quantity, to)}`;
    rows.push([MODES[colouring.quantity].title, ends]);
  }
  return { about, rows };
}

function ofSensor({ sensors }, _, tag) {
  const sensor = sensors.find((one) => one.tag === tag);
  if (!sensor) return { about: [], rows: [] };
  const { kind, element, fit } = sensor;
  const text = (value) => (SENSED.has(kind) ? amount(kind, value) : `${value ?? "–"} ${sensor.unit}`);
  const rows = fit ? [["Measured", text(fit.measured)]] : [];
  if (fit?.estimated != null) rows.push(["Estimated", text(fit.estimated)]);
  return { about: [`${kind} sensor at ${element}`, sensorCondition(sensor), fit?.reason], rows };
}

function estimateRow(state, quantity, place) {
  const { value, lower, upper } = bandOf(state, quantity);
  const title = TITLES[quantity] ?? MODES[quantity].title;
  if (Number.isNaN(value[place])) return [title, "no value"];
  const interval = `95%: ${number(quantity, lower[place])} to ${number(quantity, upper[place])}`;
  return [title, amount(quantity, value[place]), interval];
}

function whatIfRows({ element, before, after, difference }, id) {
  const row = element.indexOf(id);
  if (row < 0) return [];
  return [
    ["As it is", amount("pressure", before[row])],
    ["What-if", amount("pressure", after[row])],
    ["Change", amount("pressure", difference[row])],
  ];
}
