// Which parts of the screen are taken, so that symbols and labels keep off each other, and where
// they can off the pipes.

const CELL_PX = 48;
const INK_PX = 4;
const PREFERENCE = 0.3; // how many inked cells it is worth to move one place down the list

/** Rectangles in a view, each given by its centre and size. */
export class Room {
  #cells = new Map();
  #ink;
  #columns;
  #origin;

  /** `paths` are the model's lines in view. */
  constructor(view, paths) {
    // The cells move with the network, or labels would hop about during a pan.
    this.#origin = view.toScreen([0, 0]).map((px) => (((px % INK_PX) + INK_PX) % INK_PX) - INK_PX);
    this.#columns = Math.ceil(view.width / INK_PX) + 2;
    this.#ink = new Uint8Array(this.#columns * (Math.ceil(view.height / INK_PX) + 2));
    for (const path of paths) {
      for (let i = 1; i < path.length; i++) this.#draw(view, view.toScreen(path[i - 1]), view.toScreen(path[i]));
    }
  }

  take([x, y], width, height = width) {
    for (const key of keysOf(x, y, width, height)) {
      if (!this.#cells.has(key)) this.#cells.set(key, []);
      this.#cells.get(key).push({ x, y, width, height });
    }
  }

  /** Takes the first of the points that is free, and gives it; undefined if none is. */
  claim(points, width, height = width) {
    const point = points.find((one) => this.#isFree(one, width, height));
    if (point) this.take(point, width, height);
    return point;
  }

  /** As `claim`, but it passes over a point for one that hides fewer pipes. */
  claimClear(points, width, height = width) {
    const costs = new Map(points.map((point, i) => [point, this.#inked(point, width, height) + PREFERENCE * i]));
    return this.claim([...points].sort((a, b) => costs.get(a) - costs.get(b)), width, height);
  }

  #isFree([x, y], width, height) {
    const meets = (other) =>
      2 * Math.abs(other.x - x) < other.width + width && 2 * Math.abs(other.y - y) < other.height + height;
    return !keysOf(x, y, width, height).some((key) => this.#cells.get(key)?.some(meets));
  }

  #place(x, y) {
    return Math.floor((y - this.#origin[1]) / INK_PX) * this.#columns + Math.floor((x - this.#origin[0]) / INK_PX);
  }

  #draw(view, [ax, ay], [bx, by]) {
    const steps = Math.min(2000, Math.ceil(Math.hypot(bx - ax, by - ay) / INK_PX));
    for (let step = 0; step < steps; step++) {
      const point = [ax + ((bx - ax) * step) / steps, ay + ((by - ay) * step) / steps];
      if (view.holds(point)) this.#ink[this.#place(point[0], point[1])] = 1;
    }
  }

  #inked([x, y], width, height) {
    let count = 0;
    for (let dy = -height / 2; dy <= height / 2; dy += INK_PX) {
      for (let dx = -width / 2; dx <= width / 2; dx += INK_PX) count += this.#ink[this.#place(x + dx, y + dy)] ?? 0;
    }
    return count;
  }
}

/** Points at a distance round a centre, starting above it. */
export function around([x, y], across, up = across) {
  return [0, 1, -1, 2, -2, 3, -3, 4].map((eighth) => [
    x + across * Math.sin((eighth * Math.PI) / 4),
    y - up * Math.cos((eighth * Math.PI) / 4),
  ]);
}

function keysOf(x, y, width, height) {
  const keys = [];
  const [left, top] = [Math.floor((x - width / 2) / CELL_PX), Math.floor((y - height / 2) / CELL_PX)];
  for (let column = left; column * CELL_PX <= x + width / 2; column++) {
    for (let row = top; row * CELL_PX <= y + height / 2; row++) keys.push(column * 4096 + row);
  }
  return keys;
}
