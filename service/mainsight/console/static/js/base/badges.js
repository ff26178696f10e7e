// An alarm's priority is a shape, a number and a colour, so that none of them has to do alone.

import { svg } from "./dom.js";

/** Most urgent first. A badge's number is the place in this list, from 1. */
export const PRIORITIES = ["critical", "high", "medium", "low"];

const SHAPES = {
  critical: ["M3 2h14a1 1 0 0 1 1 1v14a1 1 0 0 1-1 1H3a1 1 0 0 1-1-1V3a1 1 0 0 1 1-1z", 14],
  high: ["M10 .5 20 18.5H0z", 16.3],
  medium: ["M10 19.5 0 1.5h20z", 11.5],
  low: ["M10 0 20 10 10 20 0 10z", 14],
};
const KINDS = {
  burst: "Burst in",
  low_pressure: "Low pressure in",
  high_pressure: "High pressure in",
  low_chlorine: "Low chlorine in",
  link_state: "Unexpected state of",
  bad_meter: "Bad meter",
  stale_meter: "Stale meter",
  no_telemetry: "No telemetry from",
  estimator: "Scans fail at",
};

/** The symbol of a priority. */
export function priorityBadge(priority) {
  const [path, baseline] = SHAPES[priority] ?? SHAPES.low;
  const label = `${priority} priority`;
  return svg(
    "svg",
    { class: ["priority", priority], viewBox: "0 0 20 20", role: "img", "aria-label": label },
    svg("path", { d: path }),
    svg("text", { x: 10, y: baseline }, String(PRIORITIES.indexOf(priority) + 1)),
  );
}

/** "Burst in north" */
export function alarmTitle(alarm) {
  const title = `${KINDS[alarm.kind] ?? alarm.kind.replaceAll("_", " ")} ${alarm.subject}`;
  return alarm.certainty === "possible" ? `Possible ${title[0].toLowerCase()}${title.slice(1)}` : title;
}

/** For `sort`: by priority, then the unacknowledged, then the newest. */
export function byUrgency(a, b) {
  return (
    PRIORITIES.indexOf(a.priority) - PRIORITIES.indexOf(b.priority) ||
    Boolean(a.acknowledged) - Boolean(b.acknowledged) ||
    b.id - a.id
  );
}
