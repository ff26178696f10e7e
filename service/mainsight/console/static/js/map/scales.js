// Classes of values between round numbers. The first and the last are open-ended.

import { COLOURS, RAMPS, sample } from "./palette.js";

const MOST_BREAKS = 7;
const OUTGROWN_SHARE = 0.3;
const OUTGROWN_SCANS = 8;
const ranges = new Map();

/** @typedef {{breaks: number[], colours: string[]}} Scale with one more colour than breaks */

/**
 * A scale that is kept under `key`, so that a colour means the same from scan to scan. It is
 * widened only once much of the network has been outside it for several scans, since to follow a
 * sudden change would hide it. `scan` tells one scan from another. Null if no value is known.
 * @returns {Scale | null}
 */
export function steadyScale(key, scan, values, { ramp, geometric }) {
  const known = values.filter(Number.isFinite).sort();
  if (!known.length) return null;
  const sorted = geometric && known.at(-1) > 0 ? known.filter((value) => value > 0) : known;
  const [low, high] = [0.02, 0.98].map((share) => sorted[Math.round(share * (sorted.length - 1))]);
  if (!ranges.has(key)) ranges.set(key, { low, high, outgrownAt: new Set() });
  const range = ranges.get(key);
  const slack = 0.1 * Math.max(range.high - range.low, Math.abs(range.high));
  const [floor, ceiling] = [geometric && range.low > 0 ? range.low / 2 : range.low - slack, range.high + slack];
  const outside = sorted.filter((value) => value < floor || value > ceiling);
  if (outside.length > OUTGROWN_SHARE * sorted.length) range.outgrownAt.add(scan);
  else range.outgrownAt.clear();
  if (range.outgrownAt.size >= OUTGROWN_SCANS) {
    Object.assign(range, { low: Math.min(range.low, low), high: Math.max(range.high, high) });
  }
  const wide = geometric && range.high > Math.max(0, 12 * range.low);
  const breaks = wide ? geometricBreaks(range) : evenBreaks(range);
  return { breaks, colours: sample(ramp, breaks.length + 1) };
}

/** A scale of changes about nothing, on which less than `least` counts as none. */
export function divergingScale(values, least) {
  const largest = values.reduce((most, value) => Math.max(most, Math.abs(value) || 0), 0);
  const rungs = ladder([1, 2, 5], least, Math.max(largest, 10 * least));
  const stride = rungs.length >= 5 ? 2 : 1;
  const steps = [2, 1, 0].map((i) => rungs.at(-1 - i * stride));
  return {
    breaks: [...steps.map((step) => -step).reverse(), ...steps],
    colours: [...[...RAMPS.fall].reverse(), COLOURS.pipe, ...RAMPS.rise],
  };
}

/** The place of a value's colour in a scale, or -1 if it is not known. */
export function classOf({ breaks }, value) {
  if (!Number.isFinite(value)) return -1;
  let place = 0;
  while (place < breaks.length && value >= breaks[place]) place++;
  return place;
}

function evenBreaks({ low, high }) {
  // Differences too small to matter must not be spread over the whole ramp.
  const span = Math.max(high - low, 0.1 * Math.abs(high)) || 1;
  const [step] = ladder([1, 2, 5], span / (MOST_BREAKS + 1), span);
  const first = Math.floor(low / step) + 1;
  const count = Math.max(3, Math.ceil(high / step) - first);
  return Array.from({ length: count }, (_, i) => rounded((first + i) * step));
}

function geometricBreaks({ low, high }) {
  const fine = ladder([1, 2, 5], Math.max(low, high / 1000), high);
  return (fine.length <= MOST_BREAKS + 1 ? fine : ladder([1, 3], high / 1000, high)).slice(
    -MOST_BREAKS,
  );
}

/** The numbers from `low` to `high` that are one of `digits` times a power of ten. */
function ladder(digits, low, high) {
  const rungs = [];
  for (let power = Math.floor(Math.log10(low)); 10 ** power <= high; power++) {
    rungs.push(...digits.map((digit) => rounded(digit * 10 ** power)));
  }
  return rungs.filter((rung) => rung >= low && rung <= high);
}

function rounded(value) {
  return Number(value.toPrecision(10));
}
