// What part of the network is in view. North is up.

const FRAME_PX = { side: 36, top: 72, bottom: 64 }; // room for the controls that float over it
const LEGEND_PX = { width: 288, height: 112 };
const CLOSEST_PX = 4000; // the length of a usual link

/** The view's centre in the model, its pixels per model unit, and its size in CSS pixels. */
export class Camera {
  x = 0;
  y = 0;
  scale = 1;
  width = 0;
  height = 0;
  /** How much of each side lies beyond the screen. */
  margin = 0;
  /** The box that fills the view, and goes on doing so through a resize, until the user moves. */
  framed = null;

  constructor(geometry) {
    this.geometry = geometry;
    this.framed = geometry.home;
  }

  /** A still copy, `margin` pixels larger on every side. */
  widened(margin) {
    const size = { width: this.width + 2 * margin, height: this.height + 2 * margin };
    return Object.assign(new Camera(this.geometry), this, size, { margin });
  }

  screenX(x) {
    return (x - this.x) * this.scale + this.width / 2;
  }

  screenY(y) {
    return (this.y - y) * this.scale + this.height / 2;
  }

  toScreen(point) {
    return [this.screenX(point[0]), this.screenY(point[1])];
  }

  toModel([x, y]) {
    const { width, height, scale } = this;
    return [this.x + (x - width / 2) / scale, this.y - (y - height / 2) / scale];
  }

  /** Whether a screen point is at least `across` and `up` pixels inside the screen's edges. */
  shows([x, y], across = 0, up = 0) {
    const { width, height, margin } = this;
    return Math.min(x, width - x) >= margin + across && Math.min(y, height - y) >= margin + up;
  }

  /** Whether a screen point is in view, or in its margin. */
  holds([x, y]) {
    return x >= 0 && x <= this.width && y >= 0 && y <= this.height;
  }

  /** Whether any of a model box is in view. */
  meets({ left, right, bottom, top }) {
    if (this.screenX(right) < 0 || this.screenX(left) > this.width) return false;
    return this.screenY(bottom) >= 0 && this.screenY(top) <= this.height;
  }

  /** The length on screen of a usual link, which sets how much detail there is room for. */
  get spacing() {
    return this.geometry.usualLength * this.scale;
  }

  resize(width, height) {
    Object.assign(this, { width, height });
    if (this.framed) this.frame(this.framed);
  }

  frame(box) {
    const hidden = (point) =>
      this.screenX(point[0]) < LEGEND_PX.width && this.screenY(point[1]) > this.height - LEGEND_PX.height;
    for (const below of [FRAME_PX.bottom, LEGEND_PX.height]) {
      this.scale = this.#scaleFor(box, below);
      this.x = (box.left + box.right) / 2;
      this.y = (box.bottom + box.top) / 2 + (FRAME_PX.top - below) / 2 / this.scale;
      if (!this.geometry.points.some((point) => contains(box, ...point) && hidden(point))) break;
    }
    this.framed = box;
  }

  /** Frames a box with its surroundings, and never from farther than the whole network. */
  approach({ left, right, bottom, top }) {
    const size = Math.max(right - left, top - bottom);
    const by = Math.max(0.15 * size, 9 * this.geometry.usualLength - size / 2);
    const box = { left: left - by, right: right + by, bottom: bottom - by, top: top + by };
    const { home } = this.geometry;
    this.frame(size + 2 * by > this.geometry.span && contains(home, left, top) ? home : box);
  }

  /** Goes near enough to tell the point from its neighbours. */
  centre([x, y]) {
    const scale = Math.max(this.scale, 36 / this.geometry.usualLength);
    Object.assign(this, { x, y, scale, framed: null });
  }

  pan(dx, dy) {
    this.x -= dx / this.scale;
    this.y += dy / this.scale;
    this.framed = null;
  }

  /** The screen point `about` stays where it is. */
  zoom(factor, about = [this.width / 2, this.height / 2]) {
    const { whole, home, usualLength } = this.geometry;
    const farthest = Math.min(this.#scaleFor(whole), this.#scaleFor(home)) / 2;
    const held = this.toModel(about);
    this.scale = Math.max(farthest, Math.min(CLOSEST_PX / usualLength, this.scale * factor));
    const [x, y] = this.toScreen(held);
    this.pan(about[0] - x, about[1] - y);
  }

  #scaleFor({ left, right, bottom, top }, below = FRAME_PX.bottom) {
    const least = this.geometry.usualLength;
    const width = Math.max(50, this.width - 2 * FRAME_PX.side);
    const height = Math.max(50, this.height - FRAME_PX.top - below);
    const room = 1 + Math.min(0.12, (1.7 * least) / this.geometry.span); // for the zones' outlines
    const [across, up] = [Math.max(least, right - left), Math.max(least, top - bottom)];
    return Math.min(width / across, height / up) / room;
  }
}

function contains({ left, right, bottom, top }, x, y) {
  return x >= left && x <= right && y >= bottom && y <= top;
}
