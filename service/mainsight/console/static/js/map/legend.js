// What the colours and the symbols mean.

import { h } from "../base/dom.js";
import { number, unconvert } from "../base/units.js";
import { LETTERS, drawSymbol } from "./symbols.js";

const SWATCH_PX = 22;
const DOUBT_REMARK = "Half the width of the 95% interval";
const CHANGE_REMARK = "At each junction, when it is largest";
const SENSOR_STATES = ["used", "check only", "missing", "rejected", "set aside"];
const ticks = new Intl.NumberFormat("en", { maximumSignificantDigits: 4 });
const swatches = new Map();

/** The legend of a scene's colours, and the count of what is past a limit. `note` may be null. */
export function legendOf({ colouring, breaches, network }, note) {
  const { title, unit, scale, extent, quantity, links, nodes, onLinks } = colouring;
  const gaps = onLinks
    ? links.includes(-1)
    : nodes.some((place, n) => place < 0 && network.nodes.kind[n] === "junction");
  const entries = breaches.map(({ nodes: past, words, ...item }) =>
    entry(item, h("b", null, ticks.format(past.length)), ` ${words}`),
  );
  if (scale && gaps) entries.push(entry({ symbol: "noValue" }, "no value"));
  // The end classes are open, so the extremes are given in figures.
  const ends = extent.map((end) => number(quantity, unconvert(quantity, end)));
  const units = scale ? `${ends.join(" to ")} ${unit}` : unit;
  const remark = colouring.doubt ? DOUBT_REMARK : colouring.signed && CHANGE_REMARK;
  return [
    h("div", { class: "map-legend-title" }, h("b", null, title), h("span", { class: "muted" }, units)),
    scale ? bar(scale, colouring.signed) : h("p", { class: "muted" }, "No estimate to show"),
    remark && h("p", { class: "muted" }, remark),
    entries.length > 0 && h("ul", { class: "map-entries" }, entries),
    note && h("p", { class: "map-outdated" }, note),
  ];
}

/** The key to the symbols. */
export function keyOfSymbols() {
  const states = (symbol, conditions, extra) =>
    conditions.map((condition) => entry({ symbol, condition, ...extra }, `${extra?.name ?? ""}${condition}`));
  const group = (title, ...entries) =>
    h("section", null, h("h3", { class: "card-title" }, title), h("ul", { class: "map-entries" }, entries));
  const letters = Object.entries(LETTERS).map(([kind, letter]) => `${letter}\u00a0${kind}`);
  return [
    group(
      "Plant",
      entry({ symbol: "tank", condition: "", fill: 0.6 }, "tank and its fill"),
      entry({ symbol: "reservoir" }, "reservoir"),
      states("pump", ["running", "stopped"], { name: "pump " }),
      states("valve", ["open", "closed", "regulating"], { name: "valve " }),
      entry({ symbol: "pipe" }, "pipe closed"),
      entry({ symbol: "valve", condition: null }, "state not known"),
      entry({ symbol: "arrow" }, "flow, where sure"),
    ),
    group("Sensors", states("sensor", SENSOR_STATES, { kind: "pressure" })),
    h("p", { class: "muted" }, letters.join(" · ")),
    group(
      "Junctions",
      entry({ symbol: "low" }, "low pressure"),
      entry({ symbol: "high" }, "high pressure"),
      entry({ symbol: "chlorine" }, "low chlorine"),
      entry({ symbol: "low", possibly: true }, "hollow: possibly"),
      entry({ symbol: "cutOff" }, "cut off"),
      entry({ symbol: "cutOff", harmless: true }, "isolated: no alarm"),
      entry({ symbol: "candidate", rank: 2 }, "candidate, by rank"),
    ),
    h("p", { class: "muted" }, "Pipes are wider by diameter, or by flow when coloured by it."),
    h("p", { class: "muted" }, "Zone outlines are drawn round the pipes, and are not surveyed."),
  ];
}

function bar({ breaks, colours }, signed) {
  const text = (value) => (signed && value > 0 ? "+" : "") + ticks.format(value).replace("-", "−");
  const classes = colours.map((colour, i) =>
    h("li", { style: { borderTopColor: colour } }, i > 0 && h("span", null, text(breaks[i - 1]))),
  );
  return h("ol", { class: "map-scale" }, classes);
}

function entry(item, ...words) {
  return h("li", null, h("img", { src: swatch(item), alt: "" }), h("span", null, words));
}

/** The symbol as the map itself draws it, so that the two cannot differ. */
function swatch(item) {
  const key = JSON.stringify([item, devicePixelRatio]);
  if (!swatches.has(key)) {
    const side = Math.round(SWATCH_PX * devicePixelRatio);
    const canvas = h("canvas", { width: side, height: side });
    drawSymbol(canvas.getContext("2d"), item, [side / 2, side / 2], 0.9 * devicePixelRatio);
    swatches.set(key, canvas.toDataURL());
  }
  return swatches.get(key);
}
