/** The changes that a what-if can make, as the API takes them and in words. */

import { state } from "../base/store.js";
import { span } from "../base/times.js";
import { amount, unit } from "../base/units.js";
import { linkState, settingQuantity, settingText } from "./subject.js";

const VERBS = { close: "Close", open: "Open", stop: "Stop", start: "Start" };

/**
 * What can be done to a subject, the likeliest first.
 * @returns {{action: string, label: string, field?: {label: string, quantity: ?string, initial: ?number}}[]}
 */
export function actionsOn(subject) {
  const { place, kind, index } = subject;
  if (kind === "junction") {
    return [{ action: "fire_flow", label: "Add a fire flow", field: { label: `Flow (${unit("flow")})`, quantity: "flow", initial: null } }];
  }
  if (place.type !== "link") return [];
  const switches = kind === "pump" ? ["stop", "start"] : ["close", "open"];
  if (["Stopped", "Closed"].includes(linkState(subject))) switches.reverse();
  const actions = switches.map((action) => ({ action, label: `${VERBS[action]} it` }));
  const { setting, setting_unit: units } = state.network.links;
  if (units[index] !== null) {
    const quantity = settingQuantity(place.id);
    const label = quantity ? `Setting (${unit(quantity)})` : ({ speed: "Speed (1 is full)", "%": "Percent open" }[units[index]] ?? "Loss coefficient");
    actions.push({ action: "setting", label: kind === "pump" ? "Change its speed" : "Change its setting", field: { label, quantity, initial: setting[index] } });
  }
  return actions;
}

/** "Close P12 in 2 h, for 30 min" */
export function changeText({ action, element, value, start_minutes: start, minutes }) {
  const what =
    action === "fire_flow" ? `Draw ${amount("flow", value)} at ${element}`
    : action === "setting" ? `Set ${element} to ${settingText(element, value)}`
    : `${VERBS[action]} ${element}`;
  return `${what} ${start ? `in ${span(60 * start)}` : "now"}, ${minutes == null ? "to the end" : `for ${span(60 * minutes)}`}`;
}
