/** A what-if's answer: what it means, baseline against scenario, and the junctions hit worst. */

import { fill, h } from "../base/dom.js";
import { icon } from "../base/icons.js";
import { state, watch } from "../base/store.js";
import { clock, stamp } from "../base/times.js";
import { fixed, number, unit } from "../base/units.js";
import { sentence } from "../base/words.js";
import { band, limitLines, stepSeries } from "../charts/series.js";
import { clearTrend, drawTrend } from "../charts/trend.js";
import { changeText } from "./changes.js";
import { consequences, movedJunctions } from "./consequences.js";
import { linkTo } from "./facts.js";

const MOST_LINES = 6;
const MOST_ROWS = 10;

/** Keep `root` showing `scenario`. Returns the function that takes it down. */
export function mountOutcome(root) {
  const clear = () => root.querySelectorAll(".what-if-chart").forEach(clearTrend);
  const stop = watch(["scenario", "units"], () => {
    clear();
    const answer = state.scenario;
    fill(root, answer && [summary(answer), comparison(answer, "lowest_pressure", "Lowest pressure in"), comparison(answer, "level", "Level of"), worstHit(answer)]);
  });
  return () => {
    stop();
    clear();
  };
}

function summary(answer) {
  const lines = consequences(answer).map(({ text, detail, grave }) =>
    h("li", { class: grave && "grave" }, grave && icon("warning"), h("b", {}, text), detail && h("span", { class: "muted" }, detail)),
  );
  const doubts = [...(answer.stale ? [`the scan that it ran from is stale: ${answer.stale_reason}`] : []), ...answer.reasons];
  const rest = lines.slice(MOST_LINES);
  return h(
    "section",
    { class: "what-if-summary", role: "status" },
    h("ul", {}, lines.slice(0, MOST_LINES)),
    rest.length > 0 && h("details", {}, h("summary", {}, `${rest.length} more`), h("ul", {}, rest)),
    doubts.length > 0 && h("div", { class: "what-if-doubt" }, doubts.map((doubt) => h("p", {}, sentence(doubt)))),
    h("footer", {}, h("b", {}, "A simulation: nothing live was touched. "), `Run from the scan of ${stamp(answer.time)}: ${answer.changes.map(changeText).join("; ")}.`),
  );
}

/** One chart, of the zone or tank that changes most unless another is chosen. */
function comparison(answer, quantity, title) {
  const both = (element) => [answer.baseline, answer.scenario].map(({ steps }) => stepSeries(steps, quantity, element));
  const moves = (answer.baseline.steps[0]?.quantities[quantity]?.element ?? []).map((element) => {
    const [before, after] = both(element).map((series) => series.value);
    return [element, Math.max(0, ...after.map((value, i) => Math.abs((value ?? 0) - (before[i] ?? 0))))];
  });
  if (!moves.length) return null;
  moves.sort((a, b) => b[1] - a[1]);
  const chart = h("div", { class: "what-if-chart" });
  const draw = (element) => {
    const [before, after] = both(element);
    const bands = [band("Baseline", "baseline", quantity, before), band("With the change", "scenario", quantity, after)];
    drawTrend(chart, { unit: unit(quantity), bands, limits: limitLines(quantity, element), subject: element });
  };
  draw(moves[0][0]);
  const options = moves.map(([element]) => h("option", { value: element }, element));
  const choice = h("select", { class: "field", onchange: (event) => draw(event.target.value) }, options);
  return h("section", {}, h("label", { class: "what-if-choice" }, h("span", { class: "card-title" }, title), choice), chart);
}

function worstHit(answer) {
  const rows = movedJunctions(answer);
  if (!rows.length) return null;
  // Where nothing falls, the greatest rises are what matters.
  if (rows[0].difference > 0) rows.reverse();
  const figures = (tag, texts) => texts.map((text) => h(tag, { class: "num" }, text));
  const row = ({ id, time, before, after, difference, cut }) => {
    const change = cut ? "–" : `${difference > 0 ? "+" : ""}${number("pressure", difference)}`;
    return h("tr", {}, h("td", {}, linkTo("node", id)), figures("td", [clock(time), number("pressure", before), cut ? "Cut off" : number("pressure", after), change]));
  };
  const count = rows.length > MOST_ROWS ? `, ${MOST_ROWS} of ${fixed(rows.length)}` : "";
  return h(
    "section",
    {},
    h("h3", { class: "card-title" }, `Worst hit${count}`),
    h(
      "table",
      { class: "data" },
      h("thead", {}, h("tr", {}, h("th", {}, "Junction"), figures("th", ["At", "Baseline", "Changed", `By (${unit("pressure")})`]))),
      h("tbody", {}, rows.slice(0, MOST_ROWS).map(row)),
    ),
  );
}
