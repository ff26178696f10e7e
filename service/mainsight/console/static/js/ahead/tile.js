/** One small chart of the look ahead: a tank's level, or a zone's lowest pressure or demand. */

import { h, refresh } from "../base/dom.js";
import { icon } from "../base/icons.js";
import { show } from "../base/navigate.js";
import { state } from "../base/store.js";
import { amount, unit } from "../base/units.js";
import { band, limitLines, limitsOf, seriesLoader, stepSeries } from "../charts/series.js";
import { clearTrend, drawTrend } from "../charts/trend.js";
import { when } from "./events.js";

const HISTORY_MS = 12 * 3_600_000;
const EVENT_QUANTITIES = { tank_empty: "level", low_pressure: "lowest_pressure", cut_off: "lowest_pressure" };

/** The events of a forecast that belong on one chart. */
export function eventsOn(forecast, quantity, element) {
  return (forecast.events ?? []).filter((event) => EVENT_QUANTITIES[event.kind] === quantity && event.subject === element);
}

export class Tile {
  /** Whether it is on or near the screen. Only then does it hold a chart. */
  near = false;
  #drawn = null;

  constructor(quantity, element) {
    Object.assign(this, { quantity, element });
    this.load = quantity === "lowest_pressure" ? null : seriesLoader("series", { quantity, element });
    this.header = h("header");
    this.chart = h("div", { class: "ahead-chart" });
    this.note = h("p", { class: "ahead-note muted" });
    this.root = h("article", { class: "card ahead-tile", "aria-label": element }, this.header, this.chart, this.note);
  }

  /** Bring the words up to date, which is cheap enough for every tile. */
  write(forecast) {
    const { quantity, element } = this;
    const { time, value, node } = stepSeries(forecast.steps, quantity, element);
    const peak = quantity === "zone_demand";
    const extreme = (peak ? Math.max : Math.min)(...value.filter(Number.isFinite));
    const i = value.indexOf(extreme);
    const warned = eventsOn(forecast, quantity, element).length > 0;
    const onclick = () => show({ type: quantity === "level" ? "node" : "zone", id: element });
    const limit = limitsOf(quantity, element).low;
    this.root.classList.toggle("warned", warned);
    refresh(
      this.header,
      h("button", { class: "link clip", type: "button", title: element, onclick }, element),
      warned && h("span", { class: "ahead-flag" }, icon("warning"), "Warning"),
      h("span", { class: "num muted" }, i < 0 ? "No forecast" : [peak ? "Peak " : "Lowest ", h("b", {}, amount(quantity, extreme)), ` ${when(time[i], forecast.time).replace(/^on (\w+) \d+ \w+/, "$1")}`]),
    );
    this.remark = quantity === "lowest_pressure" && [`Limit ${amount(quantity, limit)}`, node[i] && ` · lowest at ${node[i]}`];
    refresh(this.note, this.remark);
  }

  /** Draw the chart, unless it shows this forecast in these units already. */
  async draw(forecast) {
    const { quantity, element } = this;
    const key = `${forecast.time} ${state.units} ${forecast.stale}`;
    if (!this.near || this.#drawn === key) return;
    const bands = [band("Forecast", "forecast", quantity, stepSeries(forecast.steps, quantity, element))];
    let whole = true;
    try {
      const now = Date.parse(forecast.time);
      if (this.load) bands.unshift(band("Estimate", "estimate", quantity, { ...(await this.load(now - HISTORY_MS, now)), em_limit: null }));
      refresh(this.note, this.remark);
    } catch (error) {
      whole = false;
      refresh(this.note, `No history: ${error.message}`);
    }
    if (!this.near) return;
    this.#drawn = whole ? key : null;
    const nowLabel = forecast.stale ? "Last scan" : "Now";
    await drawTrend(this.chart, { unit: unit(quantity), bands, limits: limitLines(quantity, element), now: forecast.time, nowLabel, compact: true });
  }

  /** Give up the chart. */
  leave() {
    this.near = false;
    this.#drawn = null;
    clearTrend(this.chart);
  }
}
