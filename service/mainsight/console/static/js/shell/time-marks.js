// What is drawn under the slider: the scans there are, the bad ones, the alarms and the clock.

import { alarmTitle, byUrgency, priorityBadge } from "../base/badges.js";
import { h } from "../base/dom.js";
import { state } from "../base/store.js";
import { clock, day, offset, stamp } from "../base/times.js";
import { seekNear } from "../feed/history.js";

const HOUR_MS = 3_600_000;
const TICK_HOURS = [1, 2, 3, 6, 12, 24, 48, 120, 240];
const LABEL_PX = 84;
const BADGE_PX = 15;

/** The marks of a period, for a track of this width. */
export function timeMarks(period, widthPx) {
  const { start, end } = period;
  if (!end) return [];
  const share = (ms) => Math.max(0, Math.min(1, (ms - start) / (end - start)));
  const at = (ms) => `${100 * share(ms)}%`;
  const stepMs = state.site.scan_minutes * 60_000;
  const reach = Math.max(1.5 * stepMs, (end - start) / widthPx);

  const stretches = (kind, scans) =>
    runs(scans, reach).map(([from, to]) => {
      const style = { left: at(from - stepMs / 2), right: `${100 - 100 * share(to + stepMs / 2)}%` };
      return h("span", { class: ["stretch", kind], style });
    });
  const withStatus = (status) => stretches(status, period.scans.filter((scan) => scan.status === status));

  // Where badges would overlap, the most urgent stands for the rest.
  const taken = [];
  for (const alarm of period.alarms.toSorted(byUrgency)) {
    const ms = Date.parse(alarm.raised);
    if (ms < start || ms > end) continue;
    const beside = taken.find((mark) => Math.abs(share(mark.ms) - share(ms)) * widthPx < BADGE_PX);
    if (beside) beside.alarms.push(alarm);
    else taken.push({ ms, alarms: [alarm] });
  }

  return [
    h("div", null, stretches("scanned", period.scans), withStatus("degraded"), withStatus("failed")),
    h("div", null, ticks(start, end, widthPx).map(({ ms, label }) => h("span", { class: "tick", style: { left: at(ms) } }, label))),
    h("div", null, taken.sort((a, b) => a.ms - b.ms).map(({ ms, alarms }) => alarmMark(ms, alarms, at(ms)))),
  ];
}

function alarmMark(ms, alarms, left) {
  const lines = alarms.slice(0, 6).map((alarm) => `${stamp(alarm.raised)}  ${alarmTitle(alarm)}`);
  const title = [...lines, alarms.length > 6 && `and ${alarms.length - 6} more`].filter(Boolean).join("\n");
  const kind = ["alarm-mark", alarms.every(({ cleared }) => cleared) && "cleared"];
  return h("button", { class: kind, dataset: { key: ms }, style: { left }, title, "aria-label": `Go to ${title}`, onclick: () => seekNear(ms) }, priorityBadge(alarms[0].priority));
}

function runs(scans, reach) {
  const found = [];
  for (const { ms } of scans) {
    if (ms - found.at(-1)?.[1] <= reach) found.at(-1)[1] = ms;
    else found.push([ms, ms]);
  }
  return found;
}

// On the site's own hours, which across a clock change are not evenly spaced.
function ticks(start, end, widthPx) {
  const hours = TICK_HOURS.find((each) => (each * HOUR_MS * widthPx) / (end - start) >= LABEL_PX) ?? TICK_HOURS.at(-1);
  const every = hours * HOUR_MS;
  const found = [];
  for (let local = Math.ceil((start + offset(start)) / every) * every; ; local += every) {
    const ms = local - offset(local - offset(local));
    if (ms > end) return found;
    if (ms >= start) found.push({ ms, label: clock(ms) === "00:00" ? day(ms) : clock(ms) });
  }
}
