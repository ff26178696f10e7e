// Sensors: measured against estimated, worst first.

import { get } from "../base/api.js";
import { h, refresh } from "../base/dom.js";
import { paced } from "../base/paced.js";
import { state, watch } from "../base/store.js";
import { stamp } from "../base/times.js";
import { amount, fixed } from "../base/units.js";
import { followed } from "../lists/followed.js";
import { choices, page, searchBox, tile, title } from "../lists/parts.js";
import { LiveTable } from "../lists/table.js";
import { sensorDetail } from "./detail.js";
import { cells, COLUMNS, SORTS } from "./rows.js";
import { nameOf, percent, worstFirst } from "./standing.js";

const FILTERS = {
  all: ["All", () => true],
  rejected: ["Rejected", (sensor) => ["aside", "rejected"].includes(nameOf(sensor))],
  missing: ["Missing", (sensor) => nameOf(sensor) === "missing"],
  unchecked: ["Unchecked", ({ fit }) => fit?.checkable === false],
  check: ["Check sensors", ({ use }) => !use],
};

/** Fill `root` with the view. Returns what takes it down. */
export function mount(root) {
  const wish = { filter: "all", matches: () => true, by: "worst", reversed: false };
  let chosen = state.selected?.type === "sensor" ? state.selected.id : null;
  let asked = true; // by the operator, who should not wait for the chart's turn
  const head = h("header", { class: "list-head" });
  const filters = h("div", { class: "segmented", role: "group", "aria-label": "Show" });
  const detail = sensorDetail(() => state.sensors.find(({ tag }) => tag === chosen));
  const table = new LiveTable({
    label: "Sensors",
    columns: COLUMNS,
    key: ({ tag }) => tag,
    cells,
    choose({ tag }) {
      [chosen, asked] = [tag, true];
      drawing.now();
    },
    sortBy: (by) => ask({ by, reversed: by === wish.by && !wish.reversed }),
  });
  const checks = followed({
    ms: 1000,
    subject: () => (state.estimate ? (state.time ?? "live") : null),
    load: () => get("checks", { time: state.estimate.time }),
    changed: () => refresh(head, headline(checks)),
  });
  const drawing = paced(draw, () => 1000);

  function ask(change) {
    Object.assign(wish, change);
    draw(true);
  }

  function draw(afresh) {
    const [order, falling] = SORTS[wish.by];
    const found = state.sensors.filter((s) => wish.matches(s.tag, s.kind, s.element));
    const rows = found.filter(FILTERS[wish.filter][1]).sort(order);
    if (wish.reversed) rows.reverse();
    chosen ??= state.sensors.toSorted(worstFirst)[0]?.tag ?? null;
    const options = Object.entries(FILTERS).map(([name, [label, test]]) => [name, label, found.filter(test).length]);
    refresh(filters, choices(options, wish.filter, (filter) => ask({ filter })));
    refresh(head, headline(checks));
    const notice = h("p", { class: "empty" }, state.sensors.length ? "No sensor matches." : state.loaded ? "The site has no sensors." : "Loading the sensors…");
    table.show(rows, { chosen, sort: { by: wish.by, falling: falling !== wish.reversed }, notice, afresh });
    detail.draw(asked);
    asked = false;
  }

  const tools = [filters, searchBox("Find a sensor", (matches) => ask({ matches }))];
  root.append(page("sensors", { head, tools, list: table.element, detail: detail.parts }));
  const stop = watch(["sensors", "loaded", "estimate", "time", "alarms", "units", "connection"], (_, changed) => {
    checks.renew();
    asked ||= changed.includes("units") || changed.includes("time");
    if (asked || state.time) drawing.now();
    else drawing();
  });
  return () => {
    stop();
    for (const part of [drawing, checks, detail]) part.stop();
    root.replaceChildren();
  };
}

function headline({ data, error }) {
  const time = state.sensors.find(({ fit }) => fit)?.fit.time;
  const meant = state.sensors.filter(({ use, fit }) => use && fit?.verdict !== "unused");
  const count = (verdict) => meant.filter(({ fit }) => fit?.verdict === verdict).length;
  const none = !state.loaded ? "" : !state.estimate ? "No scan yet" : state.estimate.status === "failed" ? `The scan of ${stamp(state.estimate.time)} failed` : "";
  const lacking = error ? `not loaded: ${error}` : "";
  const test = data?.chi_square;
  const errors = Object.entries(data?.quantities ?? {}).map(([quantity, score]) => amount(quantity, score.mean_error));
  return [
    title("Sensors", time ? `Scan of ${stamp(time)}` : none),
    time
      ? tile("Readings used", `${count("used")} of ${meant.length}`, `${count("rejected")} rejected, ${count("missing")} missing`)
      : tile("Readings used", "–", ""),
    test?.degrees > 0
      ? tile("Fit to the model", test.passed ? "Passed" : "Failed", `chi-square ${test.value == null ? "–" : fixed(test.value, 1)} on ${test.degrees} degrees`, !test.passed)
      : tile("Fit to the model", "–", data ? "not tested in this scan" : lacking),
    data?.count
      ? tile("Check sensors, 7 days", percent(data.coverage), `inside the 95% interval; mean error ${errors.join(", ")}`)
      : tile("Check sensors, 7 days", "–", data ? "none has been scored" : lacking),
  ];
}
