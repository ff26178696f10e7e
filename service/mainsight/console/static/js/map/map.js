// The network map: it joins the store, the canvas and the controls.

import { h, refresh } from "../base/dom.js";
import { state, update, watch } from "../base/store.js";
import { stamp } from "../base/times.js";
import { Camera } from "./camera.js";
import { layoutNotes, litCaption, modeButtons, scenarioCaption, zoomButtons } from "./controls.js";
import { districtsOf } from "./districts.js";
import { pointOf } from "./equipment.js";
import { boxOf, geometryOf } from "./geometry.js";
import { listenForGestures } from "./gestures.js";
import { keyOfSymbols, legendOf } from "./legend.js";
import { showPins } from "./pins.js";
import { Pointing } from "./pointing.js";
import { litNodes, sceneOf } from "./scene.js";
import { searchBox } from "./search.js";
import { Stage } from "./stage.js";

const SHOWN = ["estimate", "sensors", "alarms", "highlight", "scenario", "units"];
const LABEL = "Map of the network. Arrow keys pan, plus and minus zoom, and 0 fits.";

// For each network, what outlives a visit to another view.
const memories = new WeakMap();

/** Fills `root` with the map, and returns the function that takes it down. */
export function mount(root) {
  let takeDown;
  const stop = watch("network", ({ network }) => {
    takeDown?.();
    takeDown = network && build(root, network);
  });
  return () => {
    stop();
    takeDown?.();
  };
}

function memoryOf(network) {
  if (!memories.has(network)) {
    const geometry = geometryOf(network);
    memories.set(network, {
      geometry,
      districts: districtsOf(network, geometry),
      camera: new Camera(geometry),
      mode: "pressure",
      dismissed: new Set(),
      selected: null, // the last that the camera has dealt with
      highlight: null,
    });
  }
  return memories.get(network);
}

function build(root, network) {
  const memory = memoryOf(network);
  const { camera, geometry, districts, dismissed } = memory;
  const canvas = h("canvas", { tabindex: 0, role: "application", "aria-label": LABEL });
  const [pins, modes, caption] = ["pins", "modes", "captions"].map((name) => h("div", { class: `map-${name}` }));
  const legend = h("section", { class: "map-legend", "aria-label": "Legend" });
  const stage = new Stage(canvas, camera, (placed, toScreen) => showPins(pins, placed, toScreen));
  const pointing = new Pointing(stage);
  let lastSize = null;

  function ring() {
    const rings = [pointing.hovered, state.selected && { ...state.selected, strong: true }].filter(Boolean);
    if (JSON.stringify(rings) === JSON.stringify(stage.rings)) return;
    stage.rings = rings;
    stage.refresh();
  }

  /** Wraps a move of the camera. */
  const moving = (move, jump) => (...args) => {
    move(...args);
    on.hover(null);
    if (jump) stage.redraw();
    else stage.follow();
  };
  const frame = moving((box) => camera.frame(box), true);
  const approach = moving((points) => points.length && camera.approach(boxOf(points)), true);
  const approachLit = () => approach(stage.scene.candidates.map(({ point }) => point));
  const on = {
    pan: moving((dx, dy) => camera.pan(dx, dy)),
    zoom: moving((factor, about) => camera.zoom(factor, about)),
    fit: () => frame(geometry.home),
    clear: () => update({ selected: null }),
    hover(point) {
      pointing.hover(point);
      ring();
    },
    tap(point) {
      memory.selected = pointing.pick(point);
      update({ selected: memory.selected });
    },
  };

  function choose(mode) {
    memory.mode = mode;
    show();
  }

  function show() {
    const { scenario, highlight } = state;
    const lit = litNodes(state, dismissed);
    const dismiss = () => {
      dismissed.add(lit.alarm?.id);
      if (state.highlight) update({ highlight: null });
      else show();
    };
    stage.scene = sceneOf(state, memory, memory.mode, lit);
    stage.redraw();
    map.classList.toggle("map-what-if", Boolean(scenario));
    refresh(modes, scenario ? scenarioCaption(scenario) : modeButtons(state, memory.mode, choose));
    refresh(caption, lit && litCaption(lit, { approach: approachLit, dismiss }));
    explain();
    if (highlight && highlight !== memory.highlight) approachLit();
    memory.highlight = highlight;
    on.hover();
  }

  function explain() {
    refresh(legend, legendOf(stage.scene, outdated(state)));
  }

  function follow({ selected }) {
    if (selected && selected !== memory.selected) {
      const point = pointOf(state, geometry, selected);
      const zone = selected.type === "zone" && districts.find(({ name }) => name === selected.id);
      if (point) moving(() => camera.centre(point), true)();
      else if (zone) approach(zone.rings.flat());
    }
    memory.selected = selected;
    ring();
  }

  function resize() {
    const size = [root.clientWidth, root.clientHeight, devicePixelRatio];
    if (String(size) === lastSize) return;
    lastSize = String(size);
    camera.resize(...size);
    stage.redraw();
  }

  const key = h("div", { class: "map-key" });
  const map = h(
    "div",
    { class: "map" },
    canvas,
    pins,
    h("div", { class: "map-top" }, searchBox(), modes),
    caption,
    legend,
    h("div", { class: "map-notes" }, layoutNotes(network, geometry, () => frame(geometry.whole))),
    h(
      "div",
      { class: "map-corner" },
      h("details", { ontoggle: () => refresh(key, keyOfSymbols()) }, h("summary", { class: "btn" }, "Key"), key),
      zoomButtons(on),
    ),
    pointing.tooltip,
  );
  root.replaceChildren(map);
  listenForGestures(canvas, on);
  resize();
  const stops = [
    watch(SHOWN, show),
    watch(["stale", "connection", "time"], explain),
    watch("selected", follow),
    watchSize(canvas, resize),
  ];
  return () => {
    for (const stop of stops) stop();
    stage.stop();
    map.remove();
  };
}

/** In device pixels where the browser can, so that a move to another screen counts too. */
function watchSize(element, resize) {
  const observer = new ResizeObserver(resize);
  try {
    observer.observe(element, { box: "device-pixel-content-box" });
  } catch {
    observer.observe(element);
  }
  return () => observer.disconnect();
}

function outdated({ estimate, time, stale, connection, scenario }) {
  if (!estimate || scenario) return null;
  if (estimate.status === "failed") return `The scan of ${stamp(estimate.time)} failed`;
  if (time) return `History: ${stamp(estimate.time)}`;
  return stale || connection === "lost" ? `Not current: as at ${stamp(estimate.time)}` : null;
}
