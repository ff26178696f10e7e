// Which parts of the screen are taken, so that symbols and labels keep off each other.

const CELL_PX = 48;

/** Rectangles on the screen, each given by its centre and size. */
export class Room {
  #cells = new Map();

  take([x, y], width, height = width) {
    for (const key of keysOf(x, y, width, height)) {
      if (!this.#cells.has(key)) this.#cells.set(key, []);
      this.#cells.get(key).push({ x, y, width, height });
    }
  }

  isFree([x, y], width, height = width) {
    const meets = (other) =>
      2 * Math.abs(other.x - x) < other.width + width &&
      2 * Math.abs(other.y - y) < other.height + height;
    return !keysOf(x, y, width, height).some((key) => this.#cells.get(key)?.some(meets));
  }

  /** Takes the first of the points that is free, and gives it; undefined if none is. */
  claim(points, width, height = width) {
    const point = points.find((one) => this.isFree(one, width, height));
    if (point) this.take(point, width, height);
    return point;
  }
}

/** Points at a distance round a centre, starting above it. */
export function around([x, y], distance) {
  return [0, 1, -1, 2, -2, 3, -3, 4].map((eighth) => [
    x + distance * Math.sin((eighth * Math.PI) / 4),
    y - distance * Math.cos((eighth * Math.PI) / 4),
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
