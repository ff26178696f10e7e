// The one line that says whether the network is well. It says so only when nothing speaks against.

import { eventTitle } from "../ahead/events.js";
import { alarmTitle, byUrgency } from "../base/badges.js";
import { state } from "../base/store.js";
import { stamp } from "../base/times.js";
import { amount } from "../base/units.js";
import { count, sentence } from "../base/words.js";
import { conditions } from "../shell/condition.js";

const UNKNOWN = {
  lost: "the connection is lost",
  fault: "the screen is not up to date",
  stale: "the data is stale",
  failed: "the scan failed",
  empty: "there is no scan yet",
};
const OF_METERS = ["bad_meter", "stale_meter"];

/** `{tone, priority, title, detail}`. The tone is "well", "unknown", "watch" or "alarm". */
export function verdict({ zones, doubt, counts }) {
  const { estimate, time } = state;
  const blind = conditions().find(({ kind }) => UNKNOWN[kind] && (!time || kind === "failed"));
  if (blind) {
    const last = estimate && blind.kind !== "failed" ? `What follows is from ${stamp(estimate.time)}.` : "";
    return { tone: "unknown", title: `State unknown: ${UNKNOWN[blind.kind]}`, detail: last };
  }
  if (!estimate || (!time && state.connection !== "live")) return { tone: "unknown", title: "Connecting…", detail: "" };

  const sure = doubt ? `A typical pressure is known to ±${amount("pressure", doubt.typical)}.` : "";
  const say = (tone, title, detail = sure) => ({ tone, title, detail });
  // Shelving hides an alarm, but does not make the network well.
  const alarms = state.alarms.toSorted(byUrgency);
  const worst = alarms.find(({ kind, shelved_until: shelved }) => !OF_METERS.includes(kind) && (time || !shelved));
  if (worst) return { ...say("alarm", alarmTitle(worst), time ? sure : worst.action), priority: worst.priority };
  const cutOff = zones.reduce((sum, zone) => sum + zone.cutOff, 0);
  const crossed = zones.find(({ crossing }) => crossing);
  const hidden = alarms.find(({ kind }) => !OF_METERS.includes(kind));
  const coming = state.forecast?.events?.find(({ certainty, already }) => certainty !== "possible" && !already);
  if (cutOff) return say("watch", `${count(cutOff, "consumer node")} cut off`);
  if (hidden) return say("watch", `Shelved: ${alarmTitle(hidden)}`);
  if (crossed) return say("watch", `Pressure may be past a limit in ${crossed.zone}`);
  if (!counts.used) return say("unknown", "State unknown: no reading was used", "These figures are the model's alone.");
  if (coming) return say("watch", `Ahead: ${eventTitle(coming)}`);
  if (estimate.status !== "ok") return say("watch", "The estimate is degraded", estimate.reasons.map(sentence).join(" "));
  if (alarms.length) return say("watch", `No network alarm; ${count(alarms.length, "meter alarm")}`);
  return say("well", time ? "The network was well" : "The network is well");
}
