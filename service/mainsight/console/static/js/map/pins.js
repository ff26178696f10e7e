// Standing alarms, pinned where they are.

import { alarmTitle, priorityBadge } from "../base/badges.js";
import { h, refresh } from "../base/dom.js";
import { showAlarm } from "../base/navigate.js";
import { around } from "./room.js";

const NAMED = new Set(["critical", "high"]);
const MOST_NAMED = 4;

/** Gives each pin a free place by its element's mark, as `{alarm, at, anchor, named}`. */
export function placePins(view, pins, marks, room) {
  return pins.map(({ alarm, type, id, anchor: own }, i) => {
    const anchor = marks.find((mark) => mark.type === type && mark.id === id)?.at ?? own;
    const named = i < MOST_NAMED && NAMED.has(alarm.priority);
    const width = named ? Math.min(220, 36 + 6.6 * alarmTitle(alarm).length) : 24;
    const spots = [14, 26, 44].flatMap((gap) => around(anchor, gap + width / 2, gap + 12));
    const whole = view.shows(anchor) ? spots.filter((spot) => view.shows(spot, width / 2, 12)) : spots;
    return { alarm, anchor, named, at: room.claimClear(whole, width, 24) ?? whole[0] ?? spots[0] };
  });
}

/** Fills a layer with a button for each pin. `toScreen` takes a pin's `at` to the layer. */
export function showPins(layer, pins, toScreen) {
  const buttons = pins.map(({ alarm, at, named }) => {
    const [x, y] = toScreen(at).map(Math.round);
    const title = alarmTitle(alarm);
    const props = {
      class: ["map-pin", alarm.priority, named && "named"],
      style: { left: `${x}px`, top: `${y}px` },
      title,
      "aria-label": `Alarm: ${title}`,
      dataset: { key: alarm.id },
      onclick: () => showAlarm(alarm),
    };
    return h("button", props, priorityBadge(alarm.priority), named && h("span", { class: "clip" }, title));
  });
  refresh(layer, buttons);
}
