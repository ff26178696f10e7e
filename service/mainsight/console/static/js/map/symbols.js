// Every symbol, drawn about the origin. A state always changes the shape, and not only the colour.

import { COLOURS, font } from "./palette.js";

const { paper, plant, ink, unknown, water, critical, high, medium } = COLOURS;

/** The letter in each kind of sensor's bubble. */
export const LETTERS = {
  pressure: "P",
  head: "H",
  level: "L",
  flow: "F",
  demand: "D",
  chlorine: "C",
  status: "S",
  setting: "V",
};

/** Draws `item.symbol` at a screen point, turned by `item.angle`. */
export function drawSymbol(pen, item, [x, y], size = 1) {
  pen.save();
  pen.translate(x, y);
  pen.rotate(item.angle ?? 0);
  pen.scale(size, size);
  pen.lineJoin = pen.lineCap = "round";
  SYMBOLS[item.symbol](pen, item);
  pen.restore();
}

/** Fills and outlines a path; either colour may be null. */
export function paint(pen, path, fill, stroke, width = 1.4, dashes = []) {
  if (fill) {
    pen.fillStyle = fill;
    pen.fill(path);
  }
  if (!stroke) return;
  pen.strokeStyle = stroke;
  pen.lineWidth = width;
  pen.setLineDash(dashes);
  pen.stroke(path);
}

/** A circle's path. */
export function disc(radius, x = 0, y = 0) {
  const path = new Path2D();
  path.arc(x, y, radius, 0, 2 * Math.PI);
  return path;
}

const shape = (text) => new Path2D(text);
const TANK = shape("M-8-7q0-3 8-3t8 3V8q0 2-2 2H-6q-2 0-2-2z");
const BASIN = shape("M-11-7H11L7 7H-7z");
const BASIN_WATER = shape("M-9.7-2.5q2.4-2 4.85 0t4.85 0 4.85 0 4.85 0L7 7H-7z");
const IMPELLER = shape("M-3-4.6 5.2 0-3 4.6z");
const STOP = shape("M-3-3H3V3H-3z");
const BOW = shape("M-8-5.5 8 5.5V-5.5L-8 5.5z");
const HALF_BOW = shape("M0 0 8 5.5V-5.5z");
const BAR = shape("M0-8V8");
const SHORT_BAR = shape("M0-5V5");
const CROSS = shape("M-3.5-3.5l7 7m0-7l-7 7");
const DOWN = shape("M-5.5-4H5.5L0 5.5z");
const UP = shape("M-5.5 4H5.5L0-5.5z");
const DIAMOND = shape("M0-5.5 5.5 0 0 5.5-5.5 0z");
const SQUARE = shape("M-6-6H6V6H-6z");
const LOZENGE = shape("M0-9.5 9.5 0 0 9.5-9.5 0z");
const SLASH = shape("M-8 8-4.5 4.5M4.5-4.5 8-8");
const DASHES = [1.5, 2.6];

function outline(pen, path, condition, fill = paper) {
  paint(pen, path, null, paper, 4);
  if (condition === null) paint(pen, path, paper, unknown, 1.4, DASHES);
  else paint(pen, path, fill, plant);
}

function letter(pen, text, colour, size = 8.5) {
  pen.font = font(size, 650);
  pen.textAlign = "center";
  pen.fillStyle = colour;
  pen.fillText(text, 0, 0.36 * size);
}

function limit(path, colour) {
  return (pen, { possibly }) => {
    if (possibly) paint(pen, path, paper, medium, 1.6);
    else paint(pen, path, colour, paper, 1);
  };
}

const SYMBOLS = {
  tank(pen, { condition, fill }) {
    outline(pen, TANK, condition);
    if (condition === null) return;
    pen.fillStyle = water;
    pen.fillRect(-6, 8 - 15 * fill, 12, 15 * fill);
  },
  reservoir(pen) {
    outline(pen, BASIN);
    paint(pen, BASIN_WATER, water, null);
    paint(pen, BASIN, null, plant);
  },
  pump(pen, { condition, angle = 0 }) {
    outline(pen, disc(8.5), condition, condition === "running" ? plant : paper);
    if (condition !== "stopped") return paint(pen, IMPELLER, paper, condition ? null : unknown, 1);
    pen.rotate(-angle);
    paint(pen, STOP, plant, null);
  },
  valve(pen, { condition }) {
    outline(pen, BOW, condition, condition === "closed" ? plant : paper);
    if (condition === "closed") paint(pen, BAR, null, plant, 2);
    if (condition === "regulating") paint(pen, HALF_BOW, plant, null);
  },
  pipe(pen) {
    paint(pen, SHORT_BAR, null, paper, 6);
    paint(pen, SHORT_BAR, null, plant, 2.5);
  },
  sensor(pen, { condition, kind, bare }) {
    const known = condition !== null && condition !== "missing";
    if (condition === "set aside") paint(pen, LOZENGE, medium, ink, 1.1);
    else if (condition === "rejected") paint(pen, disc(7), medium, ink, 1.1);
    else if (condition === "check only") paint(pen, SQUARE, paper, COLOURS.label, 1.1);
    else if (condition === "missing") paint(pen, disc(7), paper, plant, 1.2, DASHES);
    else paint(pen, disc(6.8), paper, known ? plant : COLOURS.pipe, bare ? 2.2 : 1.1);
    if (condition === "rejected") paint(pen, SLASH, null, ink, 1.8);
    if (!bare) letter(pen, LETTERS[kind] ?? "", known ? ink : unknown);
  },
  candidate(pen, { rank }) {
    if (!rank) return paint(pen, disc(3.6), "#fbd9c2", high, 1.4);
    paint(pen, disc(rank === 1 ? 11 : 8.5), high, paper, 1.6);
    letter(pen, String(rank), paper, rank === 1 ? 13 : 10.5);
  },
  cutOff(pen, { harmless }) {
    paint(pen, CROSS, null, paper, 5);
    paint(pen, CROSS, null, harmless ? unknown : critical, harmless ? 1.4 : 2.4);
  },
  low: limit(DOWN, high),
  high: limit(UP, high),
  chlorine: limit(DIAMOND, high),
  noValue(pen) {
    paint(pen, shape("M-9 0H9"), null, unknown, 1.6, [1, 4]);
  },
  arrow(pen, { colour = plant }) {
    paint(pen, shape("M-3-3.4 4 0-3 3.4-1.6 0z"), colour, colour, 0.6);
  },
};
