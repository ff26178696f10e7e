/** What a chart's axes must hold. Series here have `x`, in milliseconds. */

const HOUR = 3_600_000;
const MARGIN = 0.08;
// How far beyond the rest, in their own spans, a rejected reading or a limit may stretch the axis.
const REACH = 1.5;

/** @returns {[number, number] | null} the times to show; null if nothing has a value */
export function timeExtent({ bands, readings, now }) {
  const drawn = [...bands, ...readings].filter((series) => series.value.some(Number.isFinite));
  if (!drawn.length) return null;
  const times = [...drawn.flatMap(({ x }) => [x[0], x.at(-1)]), ...(now === null ? [] : [now])];
  const [from, to] = [Math.min(...times), Math.max(...times)];
  const spare = to > from ? (to - from) / 100 : HOUR;
  return [from - spare, to + spare];
}

/** @returns {[number, number]} the values to show between two times */
export function valueExtent({ bands, readings, limits }, [from, to]) {
  const trusted = [];
  const doubted = [];
  const gather = (series, take) => series.x.forEach((x, i) => x >= from && x <= to && take(i));
  for (const band of bands) {
    gather(band, (i) => {
      const [value, em] = [band.value[i], band.em_limit?.[i]];
      trusted.push(value, band.lower?.[i], band.upper?.[i]);
      if (Number.isFinite(value) && Number.isFinite(em)) trusted.push(value - em, value + em);
    });
  }
  for (const series of readings) {
    gather(series, (i) => (series.rejected?.[i] ? doubted : trusted).push(series.value[i]));
  }
  for (const limit of limits) (limit.always ? trusted : doubted).push(limit.value);

  let [low, high] = bounds(trusted) ?? bounds(doubted) ?? [0, 1];
  // Rounding noise about a steady value must not fill the chart as if it were a swing.
  const least = Math.max(Math.abs(low), Math.abs(high), 1) / 200;
  if (high - low < least) [low, high] = [(low + high - least) / 2, (low + high + least) / 2];
  const reach = REACH * (high - low);
  [low, high] = bounds([low, high, ...doubted.filter((y) => y >= low - reach && y <= high + reach)]);
  return [low - MARGIN * (high - low), high + MARGIN * (high - low)];
}

/** @returns {[number, number] | null} the least and the greatest of the values that are numbers */
export function bounds(values) {
  let [low, high] = [Infinity, -Infinity];
  for (const value of values) {
    if (Number.isFinite(value)) [low, high] = [Math.min(low, value), Math.max(high, value)];
  }
  return low <= high ? [low, high] : null;
}
