import { h } from "./dom.js";

/**
 * A value and its interval against a range, all in one unit. `limits` is `{low, high}`, or a list
 * of numbers or of `{value}`. Only the first form shades what lies beyond, and colours a crossing.
 */
export function rangeBar({ min, max, value, lower, upper, limits, label }) {
  const share = (x) => 100 * Math.min(1, Math.max(0, (x - min) / (max - min || 1)));
  const part = (kind, from, to) =>
    h("span", { class: kind, style: { left: `${share(from)}%`, width: to == null ? "" : `${share(to) - share(from)}%` } });
  const { low, high } = limits ?? {};
  const marks = Array.isArray(limits) ? limits.map((limit) => limit?.value ?? limit) : [low, high];
  const past = (x) => x != null && ((low != null && x < low) || (high != null && x > high));
  return h(
    "span",
    { class: ["range", past(value) ? "past" : (past(lower) || past(upper)) && "near"], role: label && "img", "aria-label": label },
    low != null && part("range-beyond", min, low),
    high != null && part("range-beyond", high, max),
    lower != null && upper != null && part("range-band", lower, upper),
    marks.filter((x) => x != null && x >= min && x <= max).map((x) => part("range-limit", x)),
    value != null && part("range-value", value),
  );
}
