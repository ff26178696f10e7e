import { fill, h, refresh } from "../base/dom.js";
import { icon } from "../base/icons.js";
import { state, watch } from "../base/store.js";
import { fromWall, stamp, wall, zoneName } from "../base/times.js";
import { seek, seekNear, step } from "../feed/history.js";
import { latestMs, newPeriod } from "./period.js";
import { remember, remembered } from "./preferences.js";
import { timeMarks } from "./time-marks.js";

const PERIODS = { "6 h": 6, "24 h": 24, "7 d": 168, "30 d": 720 };
const KEY_STEPS = { ArrowLeft: -1, ArrowDown: -1, ArrowRight: 1, ArrowUp: 1 };

export function mountTimeBar(root) {
  let length = Object.hasOwn(PERIODS, remembered("period")) ? remembered("period") : "24 h";
  let dragging = false;
  const period = newPeriod(() => root.isConnected && state.site && draw());

  const controls = h("div", { class: "time-controls" });
  const marks = h("div", { class: "time-marks" });
  const periods = h("div", { class: "segmented", role: "group", "aria-label": "Period" });
  const slider = h("input", {
    type: "range",
    step: "any",
    "aria-label": "Time",
    oninput: slide,
    onkeydown(event) {
      if (!KEY_STEPS[event.key]) return;
      event.preventDefault();
      neighbour(KEY_STEPS[event.key]);
    },
    onpointerdown: () => (dragging = true),
    onpointerup: release,
    onpointercancel: release,
    onblur: release,
  });
  root.className = "time-bar";
  fill(root, controls, h("div", { class: "time-track" }, slider, marks), periods, jump());

  function slide() {
    const ms = Number(slider.value);
    const scan = period.nearest(ms);
    if (ms >= latestMs()) seek(null);
    else if (scan) seek(scan.time);
    draw();
  }

  function release() {
    dragging = false;
    if (state.site) follow();
  }

  // From the list where it can, so that quick presses each count.
  function neighbour(direction) {
    const from = Date.parse(state.sought ?? state.estimate?.time);
    const place = period.scans.findIndex(({ ms }) => ms === from);
    const scan = place >= 0 && (state.sought || direction < 0) && period.scans[place + direction];
    if (scan) seek(scan.time);
    else step(direction);
  }

  // The period holds still under the pointer.
  function follow() {
    if (!dragging) period.move(PERIODS[length] * 3_600_000);
    draw();
  }

  function choose(name) {
    length = name;
    remember("period", name);
    follow();
  }

  function draw() {
    const at = state.sought ?? state.estimate?.time;
    Object.assign(slider, { min: period.start, max: period.end || 1, disabled: !period.end });
    if (!dragging) slider.value = state.sought ? Date.parse(state.sought) : slider.max;
    slider.setAttribute("aria-valuetext", state.sought ? stamp(at) : "Live");
    refresh(controls, buttons(at, neighbour));
    refresh(marks, period.fault ? h("span", { class: "tick fault" }, `No history: ${period.fault}`) : timeMarks(period, marks.clientWidth || 600));
    refresh(periods, Object.keys(PERIODS).map((name) => h("button", { "aria-pressed": name === length, onclick: () => choose(name) }, name)));
  }

  return watch(["site", "health", "estimate", "sought", "time", "alarms", "connection", "stale", "fault"], follow);
}

function buttons(at, neighbour) {
  const isFirst = Date.parse(at) <= Date.parse(state.health.first_scan);
  const stepper = (direction, name, label, disabled) =>
    h("button", { class: "btn square", "aria-label": label, title: label, disabled, onclick: () => neighbour(direction) }, icon(name));
  const mode = state.lost ? "Offline" : state.sought ? "Go live" : state.stale || state.fault ? "Stale" : "Live";
  return [
    h("button", { class: "btn live", "aria-pressed": mode === "Live", onclick: () => seek(null) }, mode),
    stepper(-1, "left", "Previous scan", !at || isFirst),
    h("output", { class: state.sought !== state.time && "loading", title: at && `${wall(at)} ${zoneName(at)}`, "aria-live": "off" }, at ? stamp(at) : "No scan"),
    stepper(1, "right", "Next scan", !state.sought),
  ];
}

function jump() {
  const input = h("input", { type: "datetime-local", required: true });
  const label = h("span");
  const form = h(
    "form",
    {
      id: "jump",
      class: "card popover",
      popover: true,
      onbeforetoggle({ newState }) {
        if (newState !== "open") return;
        input.value = wall(state.sought ?? (latestMs() || Date.now())).replace(" ", "T");
        fill(label, `Date and time in ${state.site.timezone}`);
      },
      onsubmit(event) {
        event.preventDefault();
        form.hidePopover();
        seekNear(fromWall(input.value));
      },
    },
    h("label", { class: "field" }, label, input),
    h("button", { class: "btn primary" }, "Go"),
  );
  return [h("button", { class: "btn square", popovertarget: "jump", "aria-label": "Go to a date", title: "Go to a date" }, icon("calendar")), form];
}
