// The top strip. Its readouts are always of the present, whatever time the view shows.

import { now } from "../base/api.js";
import { PRIORITIES, priorityBadge } from "../base/badges.js";
import { fill, h, refresh } from "../base/dom.js";
import { icon } from "../base/icons.js";
import { state, update, watch } from "../base/store.js";
import { span, stamp, zoneName } from "../base/times.js";
import { sentence } from "../base/words.js";
import { remember } from "./preferences.js";
import { sourceDetail, sourceSummary } from "./sources.js";
import { VIEWS } from "./views.js";

const UNITS = { site: "Site units", metric: "Metric", us: "US units" };

export function mountStrip(root, { chooseSite, signOut }) {
  const site = h("div", { class: "strip-site" });
  const tabs = h("nav", { "aria-label": "Views" });
  const readouts = h("div", { class: "readouts" });
  const sources = h("div", { id: "sources", class: "card popover", popover: true });
  const user = h("div", { class: "strip-user" });
  const brand = h("div", { class: "brand" }, h("img", { src: "console/icon.svg", alt: "" }), h("span", null, "Mainsight"));
  root.className = "strip";
  fill(root, brand, site, tabs, readouts, unitChoice(), user, sources);

  function drawReadouts() {
    refresh(readouts, scanReadout(), ageReadout(), sourceReadout(), alarmReadout());
    refresh(sources, sourceDetail());
  }

  let listed = null;
  const stops = [
    watch(["site", "sites"], () => {
      const names = JSON.stringify([state.site.name, state.sites.map(({ name }) => name)]);
      if (names !== listed) fill(site, siteChoice(chooseSite));
      listed = names;
    }),
    watch("view", () => refresh(tabs, Object.entries(VIEWS).map(tab))),
    watch(["health", "estimate", "summary", "connection"], drawReadouts),
    watch("access", () => fill(user, state.access.tokens && signedIn(signOut))),
  ];
  const ticking = setInterval(drawReadouts, 1000);
  return () => {
    stops.forEach((stop) => stop());
    clearInterval(ticking);
  };
}

function tab([view, { title }]) {
  return h("button", { "aria-current": view === state.view && "page", onclick: () => update({ view }) }, title);
}

function siteChoice(chooseSite) {
  const names = new Set([...state.sites.map(({ name }) => name), state.site.name]);
  if (names.size === 1) return h("span", { class: "clip", title: state.site.name }, state.site.name);
  function onchange({ target }) {
    remember("site", target.value);
    chooseSite(target.value);
  }
  const options = [...names].map((name) => h("option", { value: name }, name));
  return h("select", { class: "field", "aria-label": "Site", value: state.site.name, onchange }, options);
}

function unitChoice() {
  function onchange({ target }) {
    remember("units", target.value);
    update({ units: target.value });
  }
  const options = Object.entries(UNITS).map(([value, name]) => h("option", { value }, name));
  return h("select", { class: "field", "aria-label": "Units", value: state.units, onchange }, options);
}

function signedIn(signOut) {
  const operates = state.access.roles.includes("operate");
  const title = operates ? state.access.name : "This token may look, but not acknowledge, shelve or run a what-if.";
  return [
    h("span", { class: "clip", title }, operates ? (state.access.name ?? "Operator") : "Read only"),
    h("button", { "aria-label": "Sign out", title: "Sign out", onclick: signOut }, icon("leave")),
  ];
}

function readout(tag, props, label, ...value) {
  return h(tag, { ...props, class: ["readout", props.class] }, h("small", null, label), h("span", null, value));
}

function scanReadout() {
  // The feed is ahead of the poll.
  const scan = state.time ? state.health.latest_scan : (state.estimate ?? state.health.latest_scan);
  if (!scan) return readout("div", { class: "scan" }, "Latest scan", "None yet");
  const title = [`Times are in ${state.site.timezone}.`, ...scan.reasons.map(sentence)].join("\n");
  const flag = scan.status !== "ok" && h("em", { class: scan.status }, scan.status);
  // Readings may be fresh and yet of long ago, as while a backlog is worked off.
  const behind = (now() - Date.parse(scan.time)) / 1000;
  const label = behind > 120 * state.site.scan_minutes + 3600 ? `Latest scan, ${span(3600 * Math.round(behind / 3600))} ago` : "Latest scan";
  return readout("div", { class: "scan", title }, label, stamp(scan.time), h("small", null, zoneName(scan.time)), flag);
}

function ageReadout() {
  const { last_received: last, stale, latest_scan: scan } = state.health;
  const age = last ? span(Math.max(0, now() - Date.parse(last)) / 1000) : "–";
  const title = last ? `The last new reading came on ${stamp(last)}` : "No reading has come";
  if (state.lost) return readout("div", { class: "age" }, "Data age", "Unknown");
  return readout("div", { class: "age", title }, "Data age", age, stale && scan && h("em", null, "stale"));
}

function sourceReadout() {
  const { text, sound } = sourceSummary();
  const props = { class: ["sources", !sound && "unsound"], popovertarget: "sources" };
  return readout("button", props, "Sources", !sound && icon("warning"), text, icon("down"));
}

function alarmReadout() {
  const { summary } = state;
  const standing = PRIORITIES.filter((priority) => summary?.standing[priority]);
  const unseen = PRIORITIES.reduce((sum, priority) => sum + (summary?.unacknowledged[priority] ?? 0), 0);
  const counts = standing.map((priority) => {
    const title = `${summary.standing[priority]} ${priority}, ${summary.unacknowledged[priority]} unacknowledged`;
    const kind = ["tally", summary.unacknowledged[priority] > 0 && "unseen"];
    return h("span", { class: kind, title }, priorityBadge(priority), String(summary.standing[priority]));
  });
  const note = state.lost ? "last known" : unseen ? `${unseen} unacknowledged` : summary?.shelved ? `${summary.shelved} shelved` : null;
  return readout(
    "button",
    { class: "alarm-count", onclick: () => update({ view: "alarms" }) },
    note ? `Alarms · ${note}` : "Alarms",
    counts.length ? counts : summary ? "None" : "–",
    summary?.flood && h("em", { class: "failed", title: `${summary.raised_lately} raised in ten minutes` }, "flood"),
  );
}
