// Zones: demand against forecast, and night flow, worst first.

import { get } from "../base/api.js";
import { h, refresh } from "../base/dom.js";
import { paced } from "../base/paced.js";
import { state, watch } from "../base/store.js";
import { stamp } from "../base/times.js";
import { amount } from "../base/units.js";
import { followed } from "../lists/followed.js";
import { awaited, choices, page, searchBox, tile, title } from "../lists/parts.js";
import { LiveTable } from "../lists/table.js";
import { zoneDetail } from "./detail.js";
import { cells, COLUMNS } from "./rows.js";
import { change, judged, worstFirst } from "./standing.js";

const FILTERS = {
  all: ["All", () => true],
  abnormal: ["Abnormal", (zone) => zone.alarms.length > 0 || zone.nightStandsOut || zone.departs],
};

/** Fill `root` with the view. Returns what takes it down. */
export function mount(root) {
  const wish = { filter: "all", matches: () => true };
  let chosen = state.selected?.type === "zone" ? state.selected.id : null;
  let asked = true; // by the operator, who should not wait for the chart's turn
  const head = h("header", { class: "list-head" });
  const filters = h("div", { class: "segmented", role: "group", "aria-label": "Show" });
  const detail = zoneDetail(() => chosen);
  const table = new LiveTable({
    label: "Zones",
    columns: COLUMNS,
    key: ({ zone }) => zone,
    cells,
    choose({ zone }) {
      [chosen, asked] = [zone, true];
      drawing.now();
    },
  });
  // One subject for all times, so that the list does not blink as the slider moves: it says its time.
  const answer = followed({ ms: 1000, subject: () => "zones", load: () => get("zones", { time: state.time }), changed: () => drawing.now() });
  const drawing = paced(draw, () => 1000);

  function ask(patch) {
    Object.assign(wish, patch);
    draw(true);
  }

  function draw(afresh) {
    const zones = (answer.data ?? []).map((zone) => judged(zone, state.alarms)).sort(worstFirst);
    const found = zones.filter(({ zone }) => wish.matches(zone));
    chosen ??= zones[0]?.zone ?? null;
    const options = Object.entries(FILTERS).map(([name, [label, test]]) => [name, label, found.filter(test).length]);
    refresh(filters, choices(options, wish.filter, (filter) => ask({ filter })));
    refresh(head, headline(zones));
    const notice = answer.data ? h("p", { class: "empty" }, "No zone matches.") : awaited("the zones", answer.error);
    table.show(found.filter(FILTERS[wish.filter][1]), { chosen, notice, afresh: afresh || !answer.data });
    detail.draw(zones.find(({ zone }) => zone === chosen), asked);
    asked = false;
  }

  const tools = [filters, searchBox("Find a zone", (matches) => ask({ matches }))];
  root.append(page("zones", { head, tools, list: table.element, detail: detail.parts }));
  const stop = watch(["estimate", "time", "alarms", "forecast", "forecastFault", "units", "connection"], (_, changed) => {
    if (["estimate", "time", "connection"].some((key) => changed.includes(key))) answer.renew(changed.includes("time"));
    asked ||= changed.includes("units") || changed.includes("time");
    if (asked) drawing.now();
    else drawing();
  });
  return () => {
    stop();
    for (const part of [drawing, answer, detail]) part.stop();
    root.replaceChildren();
  };
}

function headline(zones) {
  const { time, status } = zones[0] ?? {};
  const when = status === "failed" ? `The scan of ${stamp(time)} failed` : time ? `Scan of ${stamp(time)}` : zones.length ? "No scan yet" : "";
  // A sum that left a zone out would look like a fall in demand.
  const total = (figure) => (zones.length && zones.every((zone) => figure(zone) != null) ? zones.reduce((sum, zone) => sum + figure(zone), 0) : null);
  const [demand, foreseen] = [total((zone) => zone.demand?.value), total((zone) => zone.day_ahead?.value)];
  const counted = (name, judgeable, test, words, otherwise) => {
    const [among, count] = [zones.filter(judgeable).length, zones.filter(test).length];
    return among ? tile(name, String(count), `of ${among} ${among === 1 ? "zone" : "zones"} ${words}`, count > 0) : tile(name, "–", time ? otherwise : "");
  };
  const against = change(demand, foreseen);
  return [
    title("Zones", when),
    tile("Total demand", amount("zone_demand", demand), against && `${against} on the forecast of a day before`),
    counted("Demand", (zone) => zone.demand && zone.expected, (zone) => zone.departs, "outside the forecast", "nothing to compare"),
    counted("Night flow", (zone) => zone.nightJudged, (zone) => zone.nightStandsOut, "well above usual", "too few nights to judge"),
  ];
}
