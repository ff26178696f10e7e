// Where everything lies, in the model's coordinates.

const OUTLIER_SHARE = 0.08;
const OUTLIER_REACH = 1.5; // in spans of the box that holds the rest

/** @typedef {{left: number, right: number, bottom: number, top: number}} Box */

/** The positions of a network's nodes and links, with the boxes that frame them. */
export function geometryOf({ nodes, links, nodeIndex, layout }) {
  const [x, y] = [nodes.map_x, nodes.map_y];
  const points = x.map((_, n) => [x[n], y[n]]);
  const start = links.start.map((id) => nodeIndex.get(id));
  const end = links.end.map((id) => nodeIndex.get(id));
  const vertices = layout === "computed" ? links.id.map(() => []) : links.vertices;
  const paths = vertices.map((bends, k) => [points[start[k]], ...bends, points[end[k]]]);
  const middles = paths.map(middleOf);
  const inside = fence(x, y);
  const near = points.filter(inside);
  const home = boxOf([...near, ...vertices.flat().filter(inside)]);
  const lengths = middles.map((middle) => middle.length).filter(Boolean);
  const span = Math.max(home.right - home.left, home.top - home.bottom) || 1;
  return {
    points,
    start,
    end,
    paths,
    middles,
    boxes: paths.map(boxOf),
    home,
    span,
    whole: boxOf(points),
    outliers: points.length - near.length,
    usualLength: Math.min(span, Float64Array.from(lengths).sort()[lengths.length >> 1] ?? span),
  };
}

/** @returns {Box} */
export function boxOf(points) {
  const box = { left: Infinity, right: -Infinity, bottom: Infinity, top: -Infinity };
  for (const point of points) {
    box.left = Math.min(box.left, point[0]);
    box.right = Math.max(box.right, point[0]);
    box.bottom = Math.min(box.bottom, point[1]);
    box.top = Math.max(box.top, point[1]);
  }
  return box;
}

/** Whether a point belongs to the town, and is not a slip of the pen far away. */
function fence(x, y) {
  const skipped = x.length < 5 ? 0 : Math.ceil(OUTLIER_SHARE * x.length);
  const [[left, right], [bottom, top]] = [x, y].map((values) => {
    const sorted = Float64Array.from(values).sort();
    return [sorted[skipped], sorted.at(-1 - skipped)];
  });
  // In a handful of nodes, the few that are left out may well be the town.
  const reach = OUTLIER_REACH * (1 + 30 / x.length) * Math.max(right - left, top - bottom);
  if (!reach) return () => true;
  return ([px, py]) =>
    px >= left - reach && px <= right + reach && py >= bottom - reach && py <= top + reach;
}

/** The point halfway along a path, its heading there on the screen, and the path's length. */
function middleOf(path) {
  const legs = path.slice(1).map((to, i) => Math.hypot(to[0] - path[i][0], to[1] - path[i][1]));
  const length = legs.reduce((sum, leg) => sum + leg);
  let [i, rest] = [0, length / 2];
  while (i < legs.length - 1 && rest > legs[i]) rest -= legs[i++];
  const [from, to, share] = [path[i], path[i + 1], rest / legs[i] || 0];
  const [dx, dy] = [to[0] - from[0], to[1] - from[1]];
  const point = [from[0] + share * dx, from[1] + share * dy];
  return { point, angle: Math.atan2(-dy, dx), length };
}
