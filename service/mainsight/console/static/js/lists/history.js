// A chart of the chosen row up to the time shown, over a period that the operator picks.

import { get } from "../base/api.js";
import { h, refresh } from "../base/dom.js";
import { state } from "../base/store.js";
import { stamp } from "../base/times.js";
import { clearTrend, drawTrend } from "../charts/trend.js";
import { followed } from "./followed.js";
import { awaited, choices } from "./parts.js";

const PERIODS = [[1, "24 h"], [3, "3 d"], [7, "7 d"]];
const DAY_MS = 86_400_000;

/**
 * @param {object} history
 * @param {() => object | null} history.query what to ask of `route` beside the period; null for nothing
 * @param {(series: object) => object} history.trend what `drawTrend` is to show of the answer
 */
export function historyChart({ name, route, query, trend }) {
  let days = 1;
  const periods = h("div", { class: "segmented", role: "group", "aria-label": "Period" });
  const [plot, notice] = [h("div", { class: "list-plot" }), h("div")];
  const subject = () => (query() && state.estimate ? JSON.stringify([query(), days]) : null);
  const series = followed({
    ms: 2000,
    subject,
    load() {
      const to = state.estimate.time;
      return get(route, { ...query(), from: new Date(Date.parse(to) - days * DAY_MS).toISOString(), to });
    },
    changed: draw,
  });

  function pick(period) {
    days = period;
    renew(true);
  }

  function draw() {
    const { data, error } = series;
    refresh(periods, choices(PERIODS, days, pick));
    plot.hidden = !data;
    if (!state.estimate) refresh(notice, h("p", { class: "empty" }, "There is no scan yet."));
    else if (!data) refresh(notice, awaited("the trend", error));
    else {
      refresh(notice, data.truncated && h("p", { class: "list-note" }, `Only the scans from ${stamp(data.time[0])} are shown.`));
      drawTrend(plot, { ...trend(data), subject: subject() });
    }
  }

  /** `atOnce` when the operator has changed something; otherwise it waits its turn. */
  function renew(atOnce) {
    series.renew(atOnce);
    if (atOnce || !series.data) draw();
  }

  function stop() {
    series.stop();
    clearTrend(plot);
  }

  const head = h("div", { class: "list-line" }, h("h3", { class: "card-title" }, name), periods);
  return { element: h("section", { class: "list-history" }, head, notice, plot), renew, stop };
}
