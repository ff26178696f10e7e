// Alarms: those that stand, those that are shelved, and all that have been.

import { get } from "../base/api.js";
import { alarmTitle } from "../base/badges.js";
import { h, refresh } from "../base/dom.js";
import { paced } from "../base/paced.js";
import { state, update, watch } from "../base/store.js";
import { stamp } from "../base/times.js";
import { followed } from "../lists/followed.js";
import { awaited, byPriority, choices, page, searchBox, tile, title } from "../lists/parts.js";
import { LiveTable } from "../lists/table.js";
import { alarmDetail } from "./detail.js";
import { cells, COLUMNS } from "./rows.js";

const MOST_PAST = 300;
const NONE = { standing: "No alarm stands.", shelved: "No alarm is shelved.", history: "No alarm has been raised." };

/** Fill `root` with the view. Returns what takes it down. */
export function mount(root) {
  const wish = { tab: "standing", matches: () => true };
  let chosen = state.alarms.find(({ id }) => id === state.highlight?.alarm)?.id ?? null;
  const head = h("header", { class: "list-head" });
  const tabs = h("div", { class: "segmented", role: "group", "aria-label": "Show" });
  const scope = h("p", { class: "list-scope list-note list-clamp" });
  const past = followed({
    ms: 3000,
    subject: () => (wish.tab === "history" ? (state.time ?? "live") : null),
    load: () => get("alarms", { to: state.time, limit: MOST_PAST }),
    changed: () => drawing.now(),
  });
  const detail = alarmDetail((after) => {
    const renewed = (alarm) => (alarm.id === after.id ? after : alarm);
    past.data?.forEach((alarm, i, all) => (all[i] = renewed(alarm)));
    update({ alarms: state.alarms.map(renewed) });
    drawing.now();
  });
  const table = new LiveTable({
    label: "Alarms",
    columns: COLUMNS,
    key: ({ id }) => id,
    cells: (alarm) => cells(alarm, detail.acknowledge),
    choose({ id }) {
      chosen = id;
      drawing.now();
    },
  });
  const drawing = paced(draw, () => 300);

  function ask(change) {
    Object.assign(wish, change);
    past.renew();
    draw(true);
  }

  function draw(afresh) {
    const lists = {
      standing: state.alarms.filter((alarm) => !alarm.shelved_until).sort(byPriority),
      shelved: state.alarms.filter((alarm) => alarm.shelved_until).sort(byPriority),
      history: past.data?.toReversed(),
    };
    const listed = lists[wish.tab];
    const rows = (listed ?? []).filter((alarm) => wish.matches(alarmTitle(alarm), alarm.message, alarm.priority, ...alarm.tags));
    // The buttons must not act on an alarm that the operator has just filtered out of sight.
    if (afresh && listed && !rows.some(({ id }) => id === chosen)) chosen = null;
    chosen ??= rows[0]?.id ?? null;
    const options = [["standing", "Standing", lists.standing.length], ["shelved", "Shelved", lists.shelved.length], ["history", "History"]];
    refresh(tabs, choices(options, wish.tab, (tab) => ask({ tab })));
    refresh(head, headline(lists.standing));
    refresh(scope, scopeOf(wish.tab, listed));
    const notice = listed ? h("p", { class: "empty" }, listed.length ? "No alarm matches." : whyNone(wish.tab)) : awaited("the history", past.error);
    table.show(rows, { chosen, notice, afresh });
    detail.follow(chosen, [...state.alarms, ...(past.data ?? [])].find(({ id }) => id === chosen));
  }

  const tools = [tabs, scope, searchBox("Find an alarm", (matches) => ask({ matches }))];
  root.append(page("alarms", { head, tools, list: table.element, detail: detail.parts }));
  const stop = watch(["alarms", "summary", "estimate", "time", "units", "access", "connection", "loaded", "fault"], () => {
    past.renew();
    drawing();
  });
  return () => {
    stop();
    for (const part of [drawing, past, detail]) part.stop();
    root.replaceChildren();
  };
}

/** An empty list must not pass for a quiet network when nothing is known. */
function whyNone(tab) {
  if (state.lost || state.fault) return "None is known, but the list may be out of date.";
  if (!state.loaded) return "Loading the alarms…";
  return state.time ? "There was none at this time." : NONE[tab];
}

function scopeOf(tab, listed) {
  const cut = tab === "history" && listed?.length >= MOST_PAST ? `The newest ${MOST_PAST}; move the time back for older ones. ` : "";
  if (!state.time) return cut;
  const list = tab === "history" ? `Raised up to ${stamp(state.time)}` : `Standing at ${stamp(state.time)}`;
  return [h("b", {}, `${list}.`), ` ${cut}Messages and handling are shown as they are now.`];
}

function headline(standing) {
  const unseen = standing.filter((alarm) => !alarm.acknowledged).length;
  const { flood, raised_lately: lately } = state.summary ?? {};
  const known = (count) => (state.loaded ? String(count) : "–");
  return [
    title("Alarms", state.time ? `At ${stamp(state.time)}, not now` : state.lost || state.fault ? "As last heard" : "Now"),
    tile("Standing", known(standing.length), standing.length ? `the most urgent is ${standing[0].priority}` : ""),
    tile("Unacknowledged", known(unseen), ""),
    flood
      ? tile("Alarm flood, now", String(lately), "raised in ten minutes. Take the highest priorities first.", true)
      : tile("Rate, now", String(lately ?? "–"), "raised in the last ten minutes"),
  ];
}
