// The canvas. The network is drawn to a bitmap, which a gesture moves about until it rests.

import { paintLabels } from "./paint-labels.js";
import { paintMarks } from "./paint-marks.js";
import { districtPath, paintNetwork, pipeWidth, trace } from "./paint-network.js";
import { COLOURS } from "./palette.js";
import { Room } from "./room.js";
import { disc, paint } from "./symbols.js";

const MARGIN_PX = 160; // drawn beyond the edges, for a pan to uncover
const REST_MS = 140;
const QUICK_MS = 14; // a network that is drawn this fast is drawn anew in every frame

/** Paints a scene as a camera sees it. Each paint is a "map-frame" or "map-redraw" measure. */
export class Stage {
  #bitmap = document.createElement("canvas");
  #drawn = null;
  #outdated = true;
  #frame = 0;
  #rest = 0;
  #marked = false;
  scene = null;
  /** The elements to ring: `{type, id, strong}`. */
  rings = [];

  /** `onPaint` gets the alarms' pins, and the function that puts one on the screen. */
  constructor(canvas, camera, onPaint) {
    Object.assign(this, { canvas, camera, onPaint });
  }

  /** The scene has changed, or the camera has jumped. */
  redraw() {
    this.#outdated = true;
    this.refresh();
  }

  /** The camera has moved a little, and may move again. */
  follow() {
    clearTimeout(this.#rest);
    if (this.#drawn?.cost < QUICK_MS) return this.redraw();
    this.#rest = setTimeout(() => this.redraw(), REST_MS);
    this.refresh();
  }

  /** Only the rings have changed. */
  refresh() {
    this.#frame ||= requestAnimationFrame(() => this.#paint());
  }

  stop() {
    cancelAnimationFrame(this.#frame);
    clearTimeout(this.#rest);
  }

  /** The symbol at a screen point, if there is one. */
  markAt(point) {
    if (!this.#drawn) return undefined;
    const [x, y] = this.#drawn.view.toScreen(this.camera.toModel(point));
    return this.#drawn.marks.find(({ at, radius }) => Math.hypot(at[0] - x, at[1] - y) <= radius);
  }

  #paint() {
    this.#frame = 0;
    const { camera, canvas } = this;
    if (!this.scene || !camera.width || !camera.height) return;
    const [start, whole] = [performance.now(), this.#outdated];
    if (whole) this.#drawBitmap();
    const pen = penOf(canvas, camera);
    const { view } = this.#drawn;
    const zoom = camera.scale / view.scale;
    // On whole device pixels, a moved bitmap is copied and stays sharp.
    const corner = camera.toScreen(view.toModel([0, 0]));
    const [x, y] = corner.map((px) => Math.round(px * devicePixelRatio) / devicePixelRatio);
    const size = [this.#bitmap.width, this.#bitmap.height].map((px) => (px * zoom) / devicePixelRatio);
    pen.drawImage(this.#bitmap, x, y, ...size);
    for (const ring of this.rings) this.#paintRing(pen, ring);
    const pins = this.#drawn.marks.filter(({ alarm }) => alarm);
    this.onPaint(pins, (at) => camera.toScreen(view.toModel(at)));
    if (whole) this.#drawn.cost = performance.now() - start;
    this.#record(whole ? "map-redraw" : "map-frame", start);
  }

  #drawBitmap() {
    const { scene } = this;
    const { boxes, paths, points } = scene.geometry;
    const view = this.camera.widened(MARGIN_PX);
    const pen = penOf(this.#bitmap, view);
    const seen = {
      links: [...boxes.keys()].filter((k) => view.meets(boxes[k])),
      nodes: [...points.keys()].filter((n) => view.holds(view.toScreen(points[n]))),
    };
    const room = new Room(view, seen.links.map((k) => paths[k]));
    pen.save();
    paintNetwork(pen, view, scene, seen);
    const marks = paintMarks(pen, view, scene, room);
    paintLabels(pen, view, scene, seen, marks, room);
    pen.restore();
    this.#drawn = { view, marks };
    this.#outdated = false;
  }

  #paintRing(pen, { type, id, strong }) {
    const { camera } = this;
    const { network, geometry, districts } = this.scene;
    const { view, marks } = this.#drawn;
    const mark = marks.find((one) => one.type === type && one.id === id);
    const wash = `rgba(47, 95, 143, ${strong ? 0.28 : 0.18})`;
    pen.lineCap = pen.lineJoin = "round";
    const district = type === "zone" && districts.find(({ name }) => name === id);
    if (district) paint(pen, districtPath(camera, district), "#2f5f8f10", COLOURS.accent, 1.5);
    if (type === "link" && network.linkIndex.has(id)) {
      const path = new Path2D();
      trace(path, camera, geometry.paths[network.linkIndex.get(id)]);
      paint(pen, path, null, wash, 9 + 2 * pipeWidth(camera));
      if (strong && !mark) paint(pen, path, null, COLOURS.accent, 1 + pipeWidth(camera));
    }
    const node = type === "node" && geometry.points[network.nodeIndex.get(id)];
    const point = mark ? view.toModel(mark.at) : node;
    if (!point) return;
    const ring = disc(Math.max(9, (mark?.radius ?? 0) + 4), ...camera.toScreen(point));
    paint(pen, ring, null, wash, strong ? 8 : 4);
    if (strong) paint(pen, ring, null, COLOURS.accent, 2);
  }

  #record(name, start) {
    // An observer gets every measure; a screen that is never reloaded must not hoard them.
    performance.clearMeasures(name);
    performance.measure(name, { start });
    if (this.#marked || !this.scene.colouring.scale) return;
    this.#marked = true;
    performance.clearMarks("map-painted");
    performance.mark("map-painted");
  }
}

/** The cleared context of a canvas that has the view's size, in CSS pixels. */
function penOf(canvas, { width, height }) {
  const size = [width, height].map((px) => Math.round(px * devicePixelRatio));
  if (canvas.width !== size[0] || canvas.height !== size[1]) [canvas.width, canvas.height] = size;
  const pen = canvas.getContext("2d", { alpha: false });
  pen.setTransform(devicePixelRatio, 0, 0, devicePixelRatio, 0, 0);
  pen.fillStyle = COLOURS.ground;
  pen.fillRect(0, 0, width + 1, height + 1);
  return pen;
}
