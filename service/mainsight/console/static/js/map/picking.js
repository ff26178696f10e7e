// A grid over the network, to find what lies under the pointer.

const NODE_REACH_PX = 8;
const LINK_REACH_PX = 6;

/** A function of a model point and pixels per model unit, giving `{type, index}` or null. */
export function pickerOf({ points, paths, home, span }) {
  const side = Math.min(128, Math.ceil(Math.sqrt(points.length)));
  const cells = Array.from({ length: side * side }, () => ({ nodes: [], legs: [] }));
  // Outliers fall into the border's cells.
  const slot = (offset) => Math.max(0, Math.min(side - 1, Math.floor((offset / span) * side)));

  function visit([ax, ay], [bx, by], action) {
    const [left, right] = [Math.min(ax, bx), Math.max(ax, bx)].map((x) => slot(x - home.left));
    const [low, high] = [Math.min(ay, by), Math.max(ay, by)].map((y) => slot(y - home.bottom));
    for (let row = low; row <= high; row++) {
      for (let column = left; column <= right; column++) action(cells[row * side + column]);
    }
  }

  points.forEach((point, n) => visit(point, point, (cell) => cell.nodes.push(n)));
  paths.forEach((path, k) => {
    for (let i = 1; i < path.length; i++) {
      const leg = [k, path[i - 1], path[i]];
      visit(leg[1], leg[2], (cell) => cell.legs.push(leg));
    }
  });

  return ([x, y], scale) => {
    const reach = NODE_REACH_PX / scale;
    const node = { type: "node", index: -1, gap: reach };
    const link = { type: "link", index: -1, gap: LINK_REACH_PX / scale };
    const offer = (best, index, gap) => gap < best.gap && Object.assign(best, { index, gap });
    visit([x - reach, y - reach], [x + reach, y + reach], ({ nodes, legs }) => {
      for (const n of nodes) offer(node, n, Math.hypot(points[n][0] - x, points[n][1] - y));
      for (const [k, from, to] of legs) offer(link, k, gapToLeg(x, y, from, to));
    });
    return [node, link].find(({ index }) => index >= 0) ?? null;
  };
}

function gapToLeg(x, y, [ax, ay], [bx, by]) {
  const [dx, dy] = [bx - ax, by - ay];
  const along = ((x - ax) * dx + (y - ay) * dy) / (dx * dx + dy * dy) || 0;
  const share = Math.max(0, Math.min(1, along));
  return Math.hypot(ax + share * dx - x, ay + share * dy - y);
}
