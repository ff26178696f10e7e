// Every reason why the screen is not simply the network as it is now.

import { now } from "../base/api.js";
import { state } from "../base/store.js";
import { span, stamp } from "../base/times.js";
import { sentence } from "../base/words.js";

/** The keys of the store that `conditions` reads. */
export const CONDITION_KEYS = ["site", "lost", "fault", "health", "time", "estimate", "loaded"];

/** A list of `{kind, title, detail}`, gravest first. It is empty when all is live and sound. */
export function conditions() {
  const { lost, fault, health, time, estimate } = state;
  const shown = estimate ? `The values shown are those of ${stamp(estimate.time)}.` : "";
  const found = [];
  const add = (kind, title, ...detail) => found.push({ kind, title, detail: detail.filter(Boolean).join(" ") });
  if (lost) {
    const since = `No contact since ${stamp(lost.since)} (${span((now() - lost.since) / 1000)}).`;
    add("lost", "Connection lost", since, sentence(lost.why), shown, "Reconnecting…");
  } else if (fault) {
    add("fault", "Not up to date", sentence(fault), shown);
  } else if (health?.stale && health.latest_scan) {
    add("stale", "Stale data", sentence(health.stale_reason), time ? `The latest scan is of ${stamp(health.latest_scan.time)}.` : shown);
  }
  if (estimate?.status === "failed") {
    add("failed", "Scan failed", `There is no estimate for ${stamp(estimate.time)}.`, ...estimate.reasons.map(sentence));
  }
  if (time) {
    const behind = (Date.parse(health.latest_scan?.time) - Date.parse(time)) / 1000;
    add("history", "History", `This is the network at ${stamp(time)}${behind > 0 ? `, ${span(behind)} before the latest scan` : ""}.`);
  }
  if (state.loaded && !estimate) {
    add("empty", "No scan yet", health?.trouble ? sentence(health.trouble) : "The first estimate follows the first readings.");
  }
  return found;
}
