/** Series as plotly's traces. No name goes in: plotly reads markup in its text. */

const DASHES = { estimate: "solid", forecast: "5px,3px", baseline: "5px,3px", scenario: "solid" };
const INKS = { estimate: "--accent", forecast: "--forecast", baseline: "--ink-3", scenario: "--forecast" };
const hexes = {};

/** A colour of the console's style sheet, as plotly needs it. */
export function ink(variable, opacity = 1) {
  const hex = (hexes[variable] ??= getComputedStyle(document.documentElement).getPropertyValue(variable).trim().slice(1));
  const full = hex.length === 3 ? hex.replace(/./g, "$&$&") : hex;
  const [r, g, b] = [0, 2, 4].map((i) => parseInt(full.slice(i, i + 2), 16) || 0);
  return `rgba(${r},${g},${b},${opacity})`;
}

/** The usual time from one entry to the next; 0 for a single entry. */
export function usualStep(x) {
  const steps = x.slice(1).map((time, i) => time - x[i]).sort((a, b) => a - b);
  return steps[Math.floor((steps.length - 1) / 2)] ?? 0;
}

/** The indices of each stretch that has no missing value and no skipped time. */
function stretches(band, ...columns) {
  const longest = band.unbroken ? Infinity : 1.5 * band.usual;
  const found = [];
  band.x.forEach((x, i) => {
    if (!columns.every((column) => Number.isFinite(column[i]))) return;
    if (found.at(-1)?.at(-1) === i - 1 && x - band.x[i - 1] <= longest) found.at(-1).push(i);
    else found.push([i]);
  });
  return found;
}

function path(runs, band, y) {
  return {
    x: runs.flatMap((run) => [...run.map((i) => band.x[i]), null]),
    y: runs.flatMap((run) => [...run.map(y), null]),
  };
}

/** A band's interval, EM limits and line. `meta` says what each trace is. */
export function bandTraces(band) {
  const { kind, x, value, lower, upper, em_limit: em } = band;
  const colour = (opacity) => ink(INKS[kind], opacity);
  const traces = [];
  if (lower && upper) {
    const runs = stretches(band, lower, upper);
    const around = (out, back) =>
      runs.flatMap((run) => [...run.map((i) => out[i]), ...run.map((i) => back[i]).reverse(), null]);
    const line = { width: 0.5, color: colour(0.16) };
    const outline = { x: around(x, x), y: around(upper, lower) };
    traces.push({ meta: `${kind} interval`, ...outline, mode: "lines", line, fill: "toself", fillcolor: colour(0.16) });
  }
  for (const sign of em ? [-1, 1] : []) {
    const limit = path(stretches(band, value, em), band, (i) => value[i] + sign * em[i]);
    traces.push({ meta: "em limit", ...limit, mode: "lines", line: { width: 1, dash: "1px,2px", color: colour(0.9) } });
  }
  const runs = stretches(band, value);
  const line = { width: kind === "scenario" ? 2 : 1.5, dash: DASHES[kind], color: colour(1) };
  traces.push({ meta: kind, ...path(runs, band, (i) => value[i]), mode: "lines", line });
  const lone = runs.filter((run) => run.length === 1);
  if (lone.length) {
    const marker = { size: 5, symbol: "diamond", color: colour(1) };
    traces.push({ meta: `${kind} alone`, ...path(lone, band, (i) => value[i]), mode: "markers", marker });
  }
  return traces;
}

/**
 * Readings as dots, rejected ones as crosses, and those beyond the axis as arrows on its edge.
 * Of marks that would fall on the same spot, one is drawn.
 */
export function readingTraces(readings, { times: [from, to], values: [low, high], width, height }) {
  const [used, rejected, above, below] = [0, 1, 2, 3].map(() => ({ x: [], y: [], spots: new Set() }));
  const inset = (5 * (high - low)) / height;
  for (const series of readings) {
    series.x.forEach((x, i) => {
      let y = series.value[i];
      if (!Number.isFinite(y) || x < from || x > to) return;
      let marks = series.rejected?.[i] ? rejected : used;
      if (y > high) [marks, y] = [above, high - inset];
      else if (y < low) [marks, y] = [below, low + inset];
      const spot = [((x - from) / (to - from)) * width, ((y - low) / (high - low)) * height].map(Math.round).join();
      if (marks.spots.has(spot)) return;
      marks.spots.add(spot);
      marks.x.push(x);
      marks.y.push(y);
    });
  }
  const bad = ink("--high");
  const crowded = rejected.x.length > width / 20;
  const size = used.x.length > width / 4 ? 2.5 : used.x.length > width / 8 ? 3.5 : 4.5;
  return [
    ["readings", used, { size, color: ink("--measured") }],
    ["rejected", rejected, { size: crowded ? 4 : 6, symbol: "x-thin", line: { width: crowded ? 0.8 : 1.5, color: bad } }],
    ["above", above, { size: 8, symbol: "triangle-up", color: bad }],
    ["below", below, { size: 8, symbol: "triangle-down", color: bad }],
  ]
    .filter(([, marks]) => marks.x.length)
    .map(([meta, { x, y }, marker]) => ({ meta, x, y, mode: "markers", marker }));
}
