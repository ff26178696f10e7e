/** A what-if's answer in plain words, the gravest first. */

import { state } from "../base/store.js";
import { amount, fixed } from "../base/units.js";
import { eventTitle, eventWhen, when } from "../ahead/events.js";

const GRAVITY = ["cut_off", "tank_empty", "low_pressure"];
const SURENESS = ["possible", "likely", "certain"];
const NOTICEABLE_M = 0.1;

/** @returns {{text: string, detail: ?string, grave: boolean}[]} */
export function consequences(answer) {
  const { baseline, scenario, worst, time } = answer;
  const twin = (events, { kind, subject }) => events.find((other) => other.kind === kind && other.subject === subject);
  const lines = [];
  let unchanged = 0;
  for (const event of scenario.events.toSorted((a, b) => GRAVITY.indexOf(a.kind) - GRAVITY.indexOf(b.kind))) {
    const before = twin(baseline.events, event);
    if (before && before.certainty === event.certainty && eventWhen(before, time) === eventWhen(event, time)) unchanged += 1;
    else {
      const without = before ? `Without the change: ${before.certainty}, ${eventWhen(before, time)}.` : "It does not happen without the change.";
      const where = event.kind === "low_pressure" ? `Lowest at ${event.node}. ` : "";
      lines.push({ text: `${eventTitle(event)} ${eventWhen(event, time)}`, detail: where + without, grave: !before || worse(event, before) });
    }
  }
  lines.sort((a, b) => b.grave - a.grave);
  if (worst.cut_off.length) lines.unshift(cutOff(worst.cut_off));
  if (!lines.some((line) => line.grave)) {
    const whole = scenario.steps.length > 0 && scenario.steps.at(-1).time === baseline.steps.at(-1)?.time;
    const text = whole ? "No new loss of supply, low pressure or empty tank" : "The run stopped early, so trouble after that is not known";
    lines.unshift({ text, detail: null, grave: !whole });
  }
  for (const event of baseline.events.filter((event) => !twin(scenario.events, event))) {
    lines.push({ text: `Avoided: ${eventTitle(event)} ${eventWhen(event, time)}`, detail: null, grave: false });
  }
  lines.push(...largestMoves(answer));
  if (unchanged) lines.push({ text: `${counted(unchanged, "warning stands", "warnings stand")} with or without the change`, detail: null, grave: false });
  return lines;
}

function worse(event, before) {
  const surer = SURENESS.indexOf(event.certainty) - SURENESS.indexOf(before.certainty);
  return surer ? surer > 0 : Date.parse(event.time ?? event.earliest) < Date.parse(before.time ?? before.earliest);
}

function counted(count, one, many) {
  return `${fixed(count)} ${count === 1 ? one : many}`;
}

function cutOff(ids) {
  const { nodes, nodeIndex } = state.network;
  const consumers = ids.filter((id) => nodes.consumer[nodeIndex.get(id)]).length;
  const named = `${ids.slice(0, 4).join(", ")}${ids.length > 4 ? ` and ${fixed(ids.length - 4)} more` : ""}`;
  return {
    text: `${counted(ids.length, "junction", "junctions")} would be cut off from every source`,
    detail: consumers === ids.length ? `${named}.` : `${named}. Consumers are at ${consumers ? fixed(consumers) : "none"} of them.`,
    grave: consumers > 0,
  };
}

/** The junctions whose pressure moves noticeably: those cut off, then from the greatest fall up. */
export function movedJunctions({ worst }) {
  const least = NOTICEABLE_M / state.site.unit_sizes.pressure;
  const cut = new Set(worst.cut_off);
  return worst.element
    .map((id, i) => ({ id, time: worst.time[i], before: worst.before[i], after: worst.after[i], difference: worst.difference[i], cut: cut.has(id) }))
    .filter((row) => row.cut || Math.abs(row.difference) >= least)
    .sort((a, b) => b.cut - a.cut || a.difference - b.difference);
}

function largestMoves(answer) {
  const moved = movedJunctions(answer).filter((row) => !row.cut);
  const line = (rows, verb) => {
    if (!rows.length) return [];
    const [{ id, time, before, after, difference }] = rows;
    return {
      text: `Pressure ${verb} by up to ${amount("pressure", Math.abs(difference))}, at ${counted(rows.length, "junction", "junctions")}`,
      detail: `Most at ${id}: from ${amount("pressure", before)} to ${amount("pressure", after)} ${when(time, answer.time)}.`,
      grave: false,
    };
  };
  if (moved.length) return [line(moved.filter((row) => row.difference < 0), "falls"), line(moved.filter((row) => row.difference > 0).reverse(), "rises")].flat();
  const least = amount("pressure", NOTICEABLE_M / state.site.unit_sizes.pressure);
  return [{ text: `No ${answer.worst.cut_off.length ? "other " : ""}pressure moves by ${least} or more`, detail: null, grave: false }];
}
