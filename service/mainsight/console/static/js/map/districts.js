// A soft outline round each zone's pipes. It is a drawing aid, and no surveyed boundary.

const CELLS = 200;
const SMOOTHING = 7;
const STEPS = [[1, 0], [0, 1], [-1, 0], [0, -1]];

/** Each zone's `{name, rings, spots, area}`, largest first; `spots` suit its name, best first. */
export function districtsOf(network, geometry) {
  const { home, span, usualLength } = geometry;
  const reach = Math.min(0.06 * span, Math.max(0.022 * span, 0.85 * usualLength));
  const cell = span / CELLS;
  const margin = Math.ceil(reach / cell) + 2;
  const side = CELLS + 2 * margin;
  const [left, bottom] = [home.left - margin * cell, home.bottom - margin * cell];
  const toModel = ([column, row]) => [left + column * cell, bottom + row * cell];
  const seeds = seedsOf(network, geometry, reach).map(([x, y, zone]) => [
    Math.floor((x - left) / cell),
    Math.floor((y - bottom) / cell),
    zone,
  ]);
  const { owner, gap } = nearestZones(seeds, side, margin, reach / cell);

  const districts = network.zones.map((name) => ({ name, rings: [], cells: [] }));
  const traced = new Uint8Array(owner.length);
  owner.forEach((zone, i) => {
    if (zone < 0) return;
    const [column, row] = [i % side, Math.floor(i / side)];
    districts[zone].cells.push([column + 0.5, row + 0.5, Math.min(Math.sqrt(gap[i]), (0.5 * reach) / cell)]);
    if (owner[i - side] === zone || traced[i]) return;
    const { ring, area } = traceRing(owner, traced, side, column, row);
    if (area > 0) districts[zone].rings.push(smoothed(smoothed(ring)).map(toModel));
  });
  return districts
    .filter(({ cells }) => cells.length)
    .map(({ name, rings, cells }) => {
      const area = cells.length * cell ** 2;
      return { name, rings, area, spots: openSpots(cells).map(toModel) };
    })
    .sort((a, b) => b.area - a.area);
}

/** Junctions, and points along the pipes within a zone, as `[x, y, zone]`. */
function seedsOf({ nodes, zones }, { points, paths, start, end }, reach) {
  const numbers = new Map(zones.map((name, z) => [name, z]));
  const zoneOf = nodes.zone.map((name) => numbers.get(name) ?? -1);
  const seeds = points.map((point, n) => [point[0], point[1], zoneOf[n]]);
  paths.forEach((path, k) => {
    if (zoneOf[start[k]] !== zoneOf[end[k]]) return;
    for (let i = 1; i < path.length; i++) {
      const [from, to] = [path[i - 1], path[i]];
      const [dx, dy] = [to[0] - from[0], to[1] - from[1]];
      const count = Math.min(CELLS, Math.floor((4 * Math.hypot(dx, dy)) / reach) + 1);
      for (let j = 1; j <= count; j++) {
        seeds.push([from[0] + (dx * j) / count, from[1] + (dy * j) / count, zoneOf[start[k]]]);
      }
    }
  });
  return seeds.filter((seed) => seed[2] >= 0);
}

/** For each cell, the zone of the nearest seed within reach, and the squared distance to it. */
function nearestZones(seeds, side, margin, reach) {
  const owner = new Int32Array(side * side).fill(-1);
  const gap = new Float32Array(side * side).fill(reach ** 2);
  const most = Math.floor(reach);
  for (const [column, row, zone] of seeds) {
    const within = Math.min(column, row) >= margin - 1 && Math.max(column, row) <= side - margin;
    if (!within || gap[row * side + column] === 0) continue;
    for (let dy = -most; dy <= most; dy++) {
      for (let dx = -most; dx <= most; dx++) {
        const i = (row + dy) * side + column + dx;
        if (dx * dx + dy * dy >= gap[i]) continue;
        gap[i] = dx * dx + dy * dy;
        owner[i] = zone;
      }
    }
  }
  return { owner, gap };
}

/** Walks the cells' edges with the zone on the left, so a hole's area comes out negative. */
function traceRing(owner, traced, side, column, row) {
  const zone = owner[row * side + column];
  const around = [0, -1, -side - 1, -side]; // the cell ahead and to the left, by heading
  const ring = [];
  let [x, y, heading, area] = [column, row, 0, 0];
  do {
    if (heading === 0) traced[y * side + x] = 1;
    ring.push([x, y]);
    area += x * STEPS[heading][1];
    x += STEPS[heading][0];
    y += STEPS[heading][1];
    const right = (heading + 3) % 4;
    if (owner[y * side + x + around[heading]] !== zone) heading = (heading + 1) % 4;
    else if (owner[y * side + x + around[right]] === zone) heading = right;
  } while (x !== column || y !== row || heading !== 0);
  return { ring, area };
}

function smoothed(ring) {
  return ring.map((_, i) => {
    const mean = [0, 0];
    for (let j = 0; j < SMOOTHING; j++) {
      const point = ring[(i + j) % ring.length];
      mean[0] += point[0] / SMOOTHING;
      mean[1] += point[1] / SMOOTHING;
    }
    return mean;
  });
}

/** Cells near the zone's middle, and clear of its pipes. */
function openSpots(cells) {
  const [x, y] = [0, 1].map((axis) => cells.reduce((sum, c) => sum + c[axis], 0) / cells.length);
  return cells
    .map((cell) => ({ cell, cost: 0.12 * Math.hypot(cell[0] - x, cell[1] - y) - cell[2] }))
    .sort((a, b) => a.cost - b.cost)
    .filter((_, i) => i < 600 && i % 10 === 0)
    .map(({ cell }) => cell);
}
