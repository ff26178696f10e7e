// Names, values and flow arrows, wherever there is room for them.

import { number, unconvert } from "../base/units.js";
import { pipeWidth } from "./paint-network.js";
import { COLOURS, font } from "./palette.js";
import { disc, drawSymbol, paint } from "./symbols.js";

const ARROW_PX = { flow: 26, other: 64 }; // the shortest link that gets one
const VALUE_SPACING_PX = 95;
const PLANT_SPACING_PX = 12;
const MOST_NAMED_PLANT = 16;
const LONGEST_NAME = 24;

/** Draws them round the `marks` that are already on the screen. */
export function paintLabels(pen, view, scene, seen, marks, room) {
  const write = writer(pen, room);
  const plant = marks.filter(({ plant: isPlant, symbol }) => isPlant && symbol !== "pipe");
  const stores = plant.filter(({ type }) => type === "node");
  const choices = view.spacing >= PLANT_SPACING_PX ? [plant, stores] : [stores];
  const named = choices.find((some) => some.length <= MOST_NAMED_PLANT) ?? [];
  for (const { point, words } of scene.changes) {
    paint(pen, disc(12, ...view.toScreen(point)), null, COLOURS.forecast, 2.5);
    write(view.toScreen(point), 14, words, { colour: COLOURS.forecast, weight: 650, size: 12 });
  }
  for (const { at, id, radius, symbol, condition } of named) {
    if (scene.changes.some((change) => change.id === id)) continue;
    const level = symbol === "tank" && condition ? ` · ${condition.split(" ")[0]}` : "";
    write(at, radius + 1, short(id) + level, { colour: COLOURS.plant, weight: 600 });
  }
  paintZoneNames(pen, view, scene, room);
  paintArrows(pen, view, scene, seen.links, room);
  if (view.spacing >= VALUE_SPACING_PX) paintValues(write, view, scene, seen, room);
}

function short(name) {
  return name.length > LONGEST_NAME ? `${name.slice(0, LONGEST_NAME - 1)}…` : name;
}

/** A function that writes beside a point, at the first side that is free, or else not at all. */
function writer(pen, room) {
  return ([x, y], gap, text, { colour = COLOURS.label, weight = 500, size = 11 } = {}) => {
    pen.font = font(size, weight);
    const width = pen.measureText(text).width + 4;
    const [across, down] = [gap + width / 2 + 1, gap + 8];
    const sides = [[across, 0], [-across, 0], [0, down], [0, -down]];
    const corners = [[across, -10], [across, 10], [-across, -10], [-across, 10]];
    const offsets = gap < 8 ? corners : [...sides, ...corners.map(([dx, dy]) => [dx, 1.4 * dy])];
    const spots = offsets.map(([dx, dy]) => [x + dx, y + dy]);
    const at = room.claimClear(spots, width, 13);
    if (at) haloed(pen, text, at, colour);
  };
}

function haloed(pen, text, [x, y], colour) {
  Object.assign(pen, { textAlign: "center", lineJoin: "round", lineWidth: 3.5, fillStyle: colour });
  pen.strokeStyle = "rgba(248, 249, 250, 0.88)";
  pen.setLineDash([]);
  pen.strokeText(text, x, y + 4);
  pen.fillText(text, x, y + 4);
}

function paintZoneNames(pen, view, { districts }, room) {
  if (districts.length < 2) return;
  pen.save();
  pen.font = font(11, 600);
  pen.letterSpacing = "1.2px";
  for (const { name, spots, area } of districts) {
    const text = short(name).toUpperCase();
    const width = pen.measureText(text).width + 8;
    if (Math.sqrt(area) * view.scale < Math.max(44, 0.7 * width)) continue;
    const at = room.claimClear(spots.map((spot) => view.toScreen(spot)), width, 18);
    if (at) haloed(pen, text, at, COLOURS.zone);
  }
  pen.restore();
}

/** A link whose interval holds both directions gets no arrow. */
function paintArrows(pen, view, { geometry, colouring, flow }, visible, room) {
  const shortest = colouring.onLinks ? ARROW_PX.flow : ARROW_PX.other;
  if (!flow || !colouring.links || view.spacing < 0.4 * shortest) return;
  for (const k of visible) {
    const { point, angle, length } = geometry.middles[k];
    const direction = flow.lower[k] > 0 ? 1 : flow.upper[k] < 0 ? -1 : 0;
    if (!direction || length * view.scale < shortest) continue;
    const at = room.claim([view.toScreen(point)], 9);
    const colour = colouring.scale?.colours[colouring.links[k]];
    const arrow = { symbol: "arrow", angle: direction > 0 ? angle : angle + Math.PI, colour };
    if (at) drawSymbol(pen, arrow, at, 0.7 + 0.17 * pipeWidth(view) * colouring.widths[k]);
  }
}

function paintValues(write, view, { geometry, colouring, network }, seen, room) {
  const { values, onLinks, quantity, doubt, signed } = colouring;
  for (const n of seen.nodes) room.take(view.toScreen(geometry.points[n]), 5);
  const junctions = seen.nodes.filter((n) => network.nodes.kind[n] === "junction");
  for (const i of onLinks ? seen.links : junctions) {
    const point = onLinks ? geometry.middles[i].point : geometry.points[i];
    const id = short((onLinks ? network.links : network.nodes).id[i]);
    const sign = doubt ? "±" : signed && values[i] > 0 ? "+" : "";
    const known = Number.isFinite(values[i]);
    const value = known ? ` · ${sign}${number(quantity, unconvert(quantity, values[i]))}` : "";
    write(view.toScreen(point), 7, id + value, { size: 10.5 });
  }
}
