// The symbols over the network. Each claims its room, the most needed first.

import { COLOURS } from "./palette.js";
import { placePins } from "./pins.js";
import { around } from "./room.js";
import { disc, drawSymbol, paint } from "./symbols.js";

const NUMBERED = 5;
const STEM_GAP_PX = 3;
const MOST_BUBBLES = 70;
const ORDINARY = new Set(["used", "check only", null]);

/** Draws them, and gives the pins and what can be picked, topmost first, each with its `at`. */
export function paintMarks(pen, view, scene, room) {
  const inView = (items) =>
    items
      .map((item) => ({ ...item, anchor: view.toScreen(item.point) }))
      .filter(({ anchor }) => view.holds(anchor));
  const size = Math.max(0.72, Math.min(1.15, 0.6 + view.spacing / 90));
  const candidates = inView(scene.candidates);
  const marks = [
    ...placeCandidates(candidates, room, size),
    ...placePlant(inView(scene.plant), room, size),
    ...placeBreaches(view, scene, room, 1.25 * size),
  ];
  marks.push(...placeSensors(inView(scene.sensors), marks, room, size));
  marks.push(...placePins(view, inView(scene.pins), marks, room));
  paintGlow(pen, view, candidates.filter(({ rank }) => rank <= Math.ceil(scene.candidates.length / 3)));
  for (const { anchor, at } of marks) {
    const share = STEM_GAP_PX / Math.hypot(at[0] - anchor[0], at[1] - anchor[1]);
    const foot = anchor.map((px, axis) => px + share * (at[axis] - px));
    if (share < 1) paint(pen, new Path2D(`M${foot}L${at}`), null, COLOURS.label, 1);
  }
  for (const mark of [...marks].reverse()) {
    if (mark.symbol) drawSymbol(pen, mark, mark.at, mark.size);
  }
  return marks.filter(({ type, alarm }) => type || alarm);
}

function placeCandidates(candidates, room, size) {
  return candidates.map((item) => {
    const { anchor, rank } = item;
    const spots = [anchor, ...around(anchor, 22).reverse()];
    const at = rank <= NUMBERED && room.claim(spots, rank === 1 ? 22 : 17);
    if (at) return { ...item, at, radius: 10 };
    return { ...item, rank: 0, at: anchor, radius: 4, size: size * (0.62 + 2.6 / Math.max(rank, NUMBERED)) };
  });
}

function placePlant(plant, room, size) {
  const minor = ({ symbol }) => Number(symbol === "pipe");
  return plant.sort((a, b) => minor(a) - minor(b)).map((item) => {
    const { anchor, angle = 0, symbol } = item;
    if (symbol === "pipe") return { ...item, at: anchor, size, radius: 5 };
    // Pumps in parallel share a line, so they step aside from it.
    const aside = (steps) => [
      anchor[0] - steps * 20 * size * Math.sin(angle),
      anchor[1] + steps * 20 * size * Math.cos(angle),
    ];
    const at = room.claim([0, 1, -1, 2, -2].map(aside), 19 * size) ?? anchor;
    return { ...item, at, size, radius: 11 * size };
  });
}

/** Where they crowd, one symbol stands for its neighbours. The legend has the full count. */
function placeBreaches(view, { breaches, geometry }, room, size) {
  const [marks, taken] = [[], new Set()];
  for (const { nodes, ...look } of breaches) {
    for (const n of nodes) {
      const point = geometry.points[n];
      const at = view.toScreen(point);
      const cell = point.map((axis) => Math.round((axis * view.scale) / (9 * size))).join();
      if (!view.holds(at) || taken.has(cell)) continue;
      taken.add(cell);
      room.take(at, 10 * size);
      marks.push({ ...look, at, anchor: at, size });
    }
  }
  return marks;
}

function placeSensors(sensors, marks, room, size) {
  const plant = marks.filter((mark) => mark.plant);
  const crowded = sensors.length > MOST_BUBBLES;
  const urgency = ({ condition }) => Number(!ORDINARY.has(condition));
  return sensors
    .sort((a, b) => urgency(b) - urgency(a))
    .map((item) => {
      const anchor = plant.find(({ type, id }) => type === item.on.type && id === item.on.id)?.at ?? item.anchor;
      const full = urgency(item) ? Math.max(1, size) : Math.max(0.9, size);
      if (urgency(item) || !crowded) {
        const spots = [...around(anchor, 17 * full), ...around(anchor, 24 * full), ...around(anchor, 32 * full)];
        const at = room.claimClear(spots, 14 * full) ?? (urgency(item) && anchor);
        if (at) return { ...item, anchor, at, size: full, radius: 8 * full };
      }
      const at = room.claim([anchor, ...around(anchor, 11)], 6);
      return at && { ...item, anchor, at, size: 0.42, radius: 3.5, bare: true };
    })
    .filter(Boolean);
}

/** It fades down the ranks, so the eye goes to the first. */
function paintGlow(pen, view, candidates) {
  const radius = Math.max(26, Math.min(80, 1.5 * view.spacing));
  for (const { anchor, rank } of candidates) {
    const glow = pen.createRadialGradient(...anchor, 0, ...anchor, radius);
    glow.addColorStop(0, `rgba(240, 120, 40, ${0.9 / (2 + rank)})`);
    glow.addColorStop(1, "rgba(240, 120, 40, 0)");
    paint(pen, disc(radius, ...anchor), glow, null);
  }
}
