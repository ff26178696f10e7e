/** A quantity over time: bands, readings and limits. Drag to zoom; the zoom outlasts new data. */

import { h } from "../base/dom.js";
import { timeExtent, valueExtent } from "./extent.js";
import { loadPlotly } from "./plotly.js";
import { timeTicks } from "./ticks.js";
import { bandTraces, ink, readingTraces, usualStep } from "./traces.js";
import { legendKeys, readOut } from "./words.js";

const MARGIN = { l: 46, r: 8, t: 18, b: 22, pad: 0, autoexpand: false };
const CONFIG = { displayModeBar: false, showTips: false, doubleClick: false, showAxisDragHandles: false };
const charts = new WeakMap();

/**
 * Draw a chart in `element`, or bring the one there up to date. It fills the element's height.
 * Values are in the unit shown, null where unknown; times are ISO and rising.
 * @param {HTMLElement} element
 * @param {object} trend
 * @param {string} trend.unit
 * @param {{name: string, kind: "estimate"|"forecast"|"baseline"|"scenario", time: string[], value: number[],
 *   lower?: number[], upper?: number[], em_limit?: number[], unbroken?: boolean}[]} [trend.bands]
 *   A line breaks where times are skipped, unless it is `unbroken`.
 * @param {{name: string, time: string[], value: number[], rejected?: boolean[], reason?: string[]}[]} [trend.readings]
 * @param {{name: string, value: number, always?: boolean}[]} [trend.limits]
 *   A limit far from the values is left off the axis, unless it is `always` shown.
 * @param {?string} [trend.now] where to draw an upright line, labelled `nowLabel`
 * @param {boolean} [trend.compact] without the usual legend
 * @param {string} [trend.subject] the zoom is dropped when this changes
 * @returns {Promise<void>} once drawn; a failure is shown in the chart's place
 */
export function drawTrend(element, { bands = [], readings = [], limits = [], now = null, unit = "", ...rest }) {
  if (!charts.has(element)) charts.set(element, new Chart(element));
  const timed = (series) => {
    const x = series.time.map(Date.parse);
    return { ...series, x, usual: usualStep(x) };
  };
  return charts.get(element).show({
    ...rest,
    unit,
    bands: bands.filter((band) => band.time.length).map(timed),
    readings: readings.filter((series) => series.time.length).map(timed),
    limits: limits.filter((limit) => Number.isFinite(limit.value)),
    now: now ? Date.parse(now) : null,
  });
}

/** Take down the chart in `element`, if there is one, and free what it holds. */
export function clearTrend(element) {
  charts.get(element)?.remove();
  charts.delete(element);
}

class Chart {
  zoom = null;
  view = null;
  pressed = false;
  listening = new AbortController();

  constructor(element) {
    this.plot = h("div", { class: "trend-plot" });
    this.notice = h("p", { class: "trend-notice" }, "Loading the chart…");
    this.unit = h("span", { class: "trend-unit" });
    this.nowLabel = h("span", { class: "trend-now" });
    this.cursor = h("div", { class: "trend-cursor" });
    this.tip = h("div", { class: "trend-tip" });
    this.reset = h("button", { class: "trend-reset", type: "button", onclick: () => this.zoomTo(null) }, "Reset zoom");
    this.legend = h("div", { class: "trend-legend" });
    const over = [this.notice, this.unit, this.nowLabel, this.cursor, this.tip, this.reset];
    this.frame = h("div", { class: "trend-frame" }, this.plot, ...over);
    this.root = h("div", { class: "trend" }, this.frame, this.legend);
    this.reset.hidden = this.tip.hidden = this.cursor.hidden = true;
    element.replaceChildren(this.root);

    const on = (target, type, act) => target.addEventListener(type, act, { signal: this.listening.signal, capture: true });
    on(this.frame, "pointermove", (event) => this.point(event.clientX));
    on(this.frame, "pointerleave", () => this.point(null));
    on(this.frame, "dblclick", () => this.zoomTo(null));
    // A redraw in the middle of a drag would move the axis under the pointer.
    on(this.plot, "pointerdown", () => (this.pressed = true));
    for (const type of ["pointerup", "pointercancel"]) on(window, type, () => this.release());
    this.sizes = new ResizeObserver(() => this.view?.size !== this.size() && this.draw());
    this.sizes.observe(this.frame);
  }

  size() {
    return `${this.frame.clientWidth}x${this.frame.clientHeight}`;
  }

  show(trend) {
    if (trend.subject !== this.trend?.subject) this.zoom = null;
    this.trend = trend;
    return this.draw();
  }

  zoomTo(times) {
    this.zoom = times;
    this.draw();
  }

  release() {
    if (!this.pressed) return;
    // After plotly has dealt with the same release.
    setTimeout(() => {
      this.pressed = false;
      this.draw();
    });
  }

  /** Requests that come while plotly loads become one. */
  draw() {
    return (this.pending ??= this.drawOnce());
  }

  async drawOnce() {
    try {
      this.plotly = await loadPlotly().finally(() => (this.pending = null));
      if (!this.listening.signal.aborted && !this.pressed && this.frame.clientWidth) await this.paint();
    } catch (error) {
      this.say(error.message);
    }
  }

  say(text) {
    this.view = null;
    this.notice.textContent = text;
    this.root.classList.remove("drawn");
    this.legend.replaceChildren();
  }

  async paint() {
    const { trend, frame } = this;
    const whole = timeExtent(trend);
    if (!whole) return this.say("Nothing to show for this period.");
    if (this.zoom && (this.zoom[1] < whole[0] || this.zoom[0] > whole[1])) this.zoom = null;
    const times = this.zoom ?? whole;
    const values = valueExtent(trend, times);
    const inside = () => ({
      width: Math.max(1, frame.clientWidth - MARGIN.l - MARGIN.r),
      height: Math.max(1, frame.clientHeight - MARGIN.t - MARGIN.b),
    });
    const traces = [...trend.bands.flatMap(bandTraces), ...readingTraces(trend.readings, { times, values, ...inside() })];
    // The legend takes its room first, and the plot has the rest.
    this.legend.replaceChildren(...legendKeys(trend, traces, values));
    this.view = { times, values, ...inside(), size: this.size() };
    this.unit.textContent = trend.unit;
    this.reset.hidden = !this.zoom;
    this.nowLabel.hidden = trend.now === null || trend.now < times[0] || trend.now > times[1];
    this.nowLabel.textContent = trend.nowLabel ?? "Now";
    const half = this.nowLabel.offsetWidth / 2;
    this.nowLabel.style.left = `${Math.max(MARGIN.l + 2, Math.min(this.pixel(trend.now), frame.clientWidth - half) - half)}px`;

    const first = !this.plot.on;
    const drawing = this.plotly.react(this.plot, traces, layout(trend, this.view, frame), CONFIG);
    if (first) this.plot.on("plotly_relayout", (change) => this.dragged(change));
    await drawing;
    this.root.classList.add("drawn");
    this.point(this.pointer);
  }

  dragged({ "xaxis.range[0]": from, "xaxis.range[1]": to }) {
    if (to - from >= 60_000) this.zoomTo([from, to]);
  }

  pixel(time) {
    const { times: [from, to], width } = this.view;
    return MARGIN.l + ((time - from) / (to - from)) * width;
  }

  point(clientX) {
    this.pointer = clientX;
    let found = null;
    if (this.view && Number.isFinite(clientX) && !this.pressed) {
      const { times: [from, to], values, width } = this.view;
      const across = clientX - this.frame.getBoundingClientRect().left - MARGIN.l;
      const perPixel = (to - from) / width;
      found = readOut(this.trend, from + across * perPixel, 4 * perPixel, values);
      if (found && (found.time < from || found.time > to)) found = null;
    }
    this.tip.hidden = this.cursor.hidden = !found;
    if (!found) return;
    this.tip.replaceChildren(...found.lines);
    const [x, wide, room] = [this.pixel(found.time), this.tip.offsetWidth, this.frame.clientWidth];
    this.cursor.style.left = `${x}px`;
    this.tip.style.left = `${Math.max(0, Math.min(room - wide, x > room / 2 ? x - wide - 10 : x + 10))}px`;
  }

  remove() {
    this.listening.abort();
    this.sizes.disconnect();
    this.plotly?.purge(this.plot);
    this.root.remove();
  }
}

function layout({ limits, now }, { times, values, width, height }, frame) {
  const axis = { type: "linear", gridcolor: ink("--line", 0.45), zeroline: false, ticklabelstandoff: 5 };
  const rule = (line, place) => ({ type: "line", line: { width: 1, ...line }, ...place });
  const shapes = limits
    .filter(({ value }) => value >= values[0] && value <= values[1])
    .map(({ value }) =>
      rule({ color: ink("--ink-2"), dash: "8px,3px,2px,3px" }, { xref: "paper", x0: 0, x1: 1, y0: value, y1: value }),
    );
  if (now !== null) shapes.push(rule({ color: ink("--ink-3") }, { yref: "paper", y0: 0, y1: 1, x0: now, x1: now }));
  return {
    width: frame.clientWidth,
    height: Math.max(frame.clientHeight, 60),
    margin: { ...MARGIN },
    font: { family: getComputedStyle(frame).fontFamily, size: 11, color: ink("--ink-2") },
    paper_bgcolor: "rgba(0,0,0,0)",
    plot_bgcolor: "rgba(0,0,0,0)",
    showlegend: false,
    hovermode: false,
    dragmode: "zoom",
    shapes,
    xaxis: { ...axis, ...timeTicks(times, Math.max(3, width / 52)), range: [...times], tickangle: 0, showline: true, linecolor: ink("--line") },
    yaxis: { ...axis, range: [...values], fixedrange: true, nticks: Math.max(6, Math.round(height / 32)), exponentformat: "SI", minexponent: 4 },
  };
}
