// The ground layer: zones, pipes and junctions.

import { COLOURS } from "./palette.js";
import { disc, paint } from "./symbols.js";

const GRADIENT_PX = 24;
const JUNCTION_SPACING_PX = 26;

/** The width on screen of a pipe of the usual diameter. */
export function pipeWidth(view) {
  return Math.max(0.8, Math.min(3.2, 0.42 * Math.sqrt(view.spacing)));
}

/** Adds a line through model points to a canvas path. */
export function trace(path, view, points) {
  path.moveTo(view.screenX(points[0][0]), view.screenY(points[0][1]));
  for (let i = 1; i < points.length; i++) {
    path.lineTo(view.screenX(points[i][0]), view.screenY(points[i][1]));
  }
}

/** The outline of a zone, on screen. */
export function districtPath(view, { rings }) {
  const path = new Path2D();
  for (const ring of rings) {
    trace(path, view, ring);
    path.closePath();
  }
  return path;
}

/** Draws the zones, and over them the links and nodes whose places are in `seen`. */
export function paintNetwork(pen, view, scene, seen) {
  pen.lineJoin = "round";
  for (const district of scene.districts) {
    paint(pen, districtPath(view, district), COLOURS.district, COLOURS.ground, 4);
  }
  paintLinks(pen, view, scene, seen.links);
  if (!scene.colouring.links) paintDemands(pen, view, scene, seen.nodes);
  else if (view.spacing >= JUNCTION_SPACING_PX) paintJunctions(pen, view, scene, seen.nodes);
}

function paintLinks(pen, view, { geometry, colouring, plant }, visible) {
  const { scale, links, from, to, widths } = colouring;
  const shut = plant.filter(({ condition }) => condition === "closed" || condition === "stopped");
  const closed = new Set(shut.map(({ index }) => index));
  const [usual, coloured] = [pipeWidth(view), scale && links];
  let style = null;
  // One stroke for each link: a software rasteriser is far slower over one great path.
  const depth = (k) => (closed.has(k) ? -2 : coloured ? links[k] : 0);
  for (const k of [...visible].sort((a, b) => depth(a) - depth(b))) {
    const path = geometry.paths[k];
    const dotted = closed.has(k) || (coloured && links[k] < 0);
    const width = usual * (dotted || !coloured ? 0.65 : widths[k]);
    let colour = dotted ? COLOURS.unknown : coloured ? scale.colours[links[k]] : COLOURS.pipe;
    const long = geometry.middles[k].length * view.scale > GRADIENT_PX;
    if (coloured && !dotted && long && from[k] !== to[k]) {
      colour = pen.createLinearGradient(...view.toScreen(path[0]), ...view.toScreen(path.at(-1)));
      const step = Math.sign(to[k] - from[k]);
      const count = Math.abs(to[k] - from[k]);
      for (let i = 0; i <= count; i++) colour.addColorStop(i / count, scale.colours[from[k] + i * step]);
    }
    if (colour !== style) {
      pen.strokeStyle = style = colour;
      pen.setLineDash(dotted ? [3, 3] : []);
    }
    pen.lineCap = width > 1.5 && !dotted ? "round" : "butt";
    pen.lineWidth = width;
    pen.beginPath();
    trace(pen, view, path);
    pen.stroke();
  }
}

function paintJunctions(pen, view, { geometry, colouring: { scale, nodes } }, visible) {
  const radius = Math.min(4.5, 1.25 * pipeWidth(view));
  for (const n of visible) {
    const at = view.toScreen(geometry.points[n]);
    if (!nodes) paint(pen, disc(0.7 * radius, ...at), COLOURS.paper, COLOURS.unknown, 1);
    else if (nodes[n] < 0) paint(pen, disc(0.8 * radius, ...at), COLOURS.paper, COLOURS.unknown, 1);
    else paint(pen, disc(radius, ...at), scale.colours[nodes[n]], COLOURS.district, 1);
  }
}

function paintDemands(pen, view, { geometry, colouring: { scale, nodes, values } }, visible) {
  if (!scale) return;
  const largest = Math.max(2.2, Math.min(11, 1.05 * Math.sqrt(view.spacing)));
  const rim = view.spacing >= JUNCTION_SPACING_PX ? COLOURS.district : null;
  for (const n of visible.filter((node) => values[node]).sort((a, b) => values[a] - values[b])) {
    const radius = largest * (0.3 + (0.7 * nodes[n]) / scale.breaks.length);
    const at = view.toScreen(geometry.points[n]);
    paint(pen, disc(radius, ...at), scale.colours[nodes[n]], rim, 1);
  }
}
