/** One quantity of one element over a period: its estimates, its sensors' readings and its forecast. */

import { get } from "../base/api.js";
import { paced } from "../base/paced.js";
import { state } from "../base/store.js";
import { between, seriesLoader, stepSeries } from "../charts/series.js";
import { sensorsOn } from "./subject.js";

const HOUR = 3_600_000;
const MOST_READINGS = 10_000;
const HISTORY_REST_MS = 700;
const FORECAST_REST_MS = 3000;
// A slow service is asked less: the rest is at least so many times as long as the last answer took.
const EASE = 2;
// Stored figures are rounded, so less than this is no difference in height.
const LEVEL_WITH_M = 0.002;
const NOT_FORESEEN = ["chlorine", "age"];

/**
 * Load a record, and keep it up with the scan shown whenever `follow` is called.
 * History and forecast come apart, since a forecast can take seconds; `changed` is called after each.
 * All values are in the API's units.
 */
export class Record {
  /** `/series`; null until it has come, and for a quantity that is not stored. */
  past = null;
  /** `{sensor, series, placed}`: `placed` is each reading as the record's own quantity. */
  readings = [];
  loaded = false;
  errors = { history: null, forecast: null };
  #forecast = null;
  #loaders = new Map();
  #stopped = false;

  constructor(subject, quantity, hours, changed) {
    Object.assign(this, { subject, quantity, hours, element: subject.place.id });
    const attempt = (part, load) => async () => {
      if (this.#stopped) return;
      try {
        await load();
        this.errors[part] = null;
      } catch (error) {
        this.errors[part] = error.message;
      }
      if (!this.#stopped) changed();
    };
    this.history = paced(attempt("history", () => this.#loadHistory()), (ms) => Math.max(HISTORY_REST_MS, EASE * ms));
    this.outlook = paced(attempt("forecast", () => this.#loadForecast()), (ms) => Math.max(FORECAST_REST_MS, EASE * ms));
  }

  follow() {
    if (!state.estimate) return;
    this.history();
    if (this.foreseen) this.outlook();
  }

  stop() {
    this.#stopped = true;
  }

  /** Whether a forecast belongs on the chart. */
  get foreseen() {
    return state.time === null && !NOT_FORESEEN.includes(this.quantity);
  }

  /** `{answer, series}`: the steps that still lie ahead, no further than the period reaches back. */
  get forecast() {
    if (!this.#forecast || !this.foreseen || !this.loaded) return null;
    const series = stepSeries(this.#forecast.steps, this.quantity, this.element);
    const now = Date.parse(this.now);
    return { answer: this.#forecast, series: between(series, now + 1, now + this.hours * HOUR) };
  }

  #load(path, query, from, to) {
    const key = JSON.stringify(query);
    if (!this.#loaders.has(key)) this.#loaders.set(key, seriesLoader(path, query));
    return this.#loaders.get(key)(from, to);
  }

  async #loadHistory() {
    const { quantity, element } = this;
    const now = state.estimate?.time;
    if (!now) return;
    const length = this.hours * HOUR;
    // Looking back at a scan, one wants to see what came of it too.
    const to = Date.parse(now) + (state.time === null ? 0 : length / 4);
    const sensors = sensorsOn(this.subject, quantity);
    const [past, ...series] = await Promise.all([
      quantity === "lowest_pressure" ? null : this.#load("series", { quantity, element }, to - length, to),
      ...sensors.map(({ tag }) => this.#load("sensors/series", { tag, limit: MOST_READINGS }, to - length, to)),
    ]);
    const readings = sensors.map((sensor, s) => ({ sensor, series: series[s], ...place(sensor, series[s], quantity, past) }));
    Object.assign(this, { past, readings, now, loaded: true });
  }

  async #loadForecast() {
    if (this.foreseen) this.#forecast = await get("forecast", { quantity: this.quantity, element: this.element });
  }
}

/**
 * A logger may hang above or below its node, and may read pressure where the chart shows head.
 * Either way, the estimates at the node and at the sensor differ by just the height to add.
 */
function place(sensor, series, quantity, past) {
  if (!["pressure", "head", "level"].includes(quantity)) return { placed: series.measured, moved: false };
  const sizes = state.site.unit_sizes;
  const ratio = sizes[sensor.kind] / sizes[quantity];
  const atNode = new Map(past.time.map((time, i) => [time, past.value[i]]));
  const heights = series.time.map((time, i) => {
    if (atNode.get(time) == null || series.estimated[i] == null) return null;
    const height = atNode.get(time) - ratio * series.estimated[i];
    return Math.abs(height * sizes[quantity]) < LEVEL_WITH_M ? 0 : height;
  });
  let height = heights.find((found) => found !== null) ?? (sensor.kind === quantity ? 0 : null);
  const placed = series.measured.map((value, i) => {
    height = heights[i] ?? height;
    return value == null || height === null ? null : ratio * value + height;
  });
  return { placed, moved: sensor.kind !== quantity || heights.some(Boolean), height };
}
