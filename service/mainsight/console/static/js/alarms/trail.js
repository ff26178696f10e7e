// One alarm's audit trail.

import { get } from "../base/api.js";
import { h } from "../base/dom.js";
import { stamp, wall } from "../base/times.js";
import { amount } from "../base/units.js";

const PAGE = 1000;
const CHANGES = {
  raised: "Raised",
  cleared: "Cleared",
  escalated: "Escalated",
  updated: "Updated",
  acknowledged: "Acknowledged",
  commented: "Comment",
  shelved: "Shelved",
  unshelved: "Unshelved",
  shelf_expired: "Shelf expired",
};

/** The whole trail. Lines never change, so only those after the `known` ones are fetched. */
export async function loadTrail(id, known = []) {
  const more = await get(`alarms/${id}/audit`, { cursor: known.at(-1)?.cursor, limit: PAGE });
  return more.length < PAGE ? [...known, ...more] : loadTrail(id, [...known, ...more]);
}

/** Newest first. */
export function trailList(lines) {
  return h("ol", { class: "alarm-trail" }, lines.toReversed().map(entry));
}

function entry(line) {
  const { change, by, comment, time, recorded } = line;
  return h(
    "li",
    {},
    h("time", { datetime: time, title: `Recorded ${wall(recorded)}` }, stamp(time)),
    h(
      "div",
      { title: by ? null : line.message },
      CHANGES[change] ?? change,
      h("span", { class: "muted" }, by && ` by ${by}`, particulars(line)),
      comment && h("q", {}, comment),
    ),
  );
}

function particulars({ change, priority, size, shelved_until: until }) {
  if (change === "shelved") return ` until ${stamp(until)}`;
  if (!["raised", "escalated", "updated"].includes(change)) return "";
  return ` · ${priority} priority${size == null ? "" : `, about ${amount("flow", size)}`}`;
}
