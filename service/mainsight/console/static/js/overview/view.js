// The map, beside the network at a glance or the selected element.

import { fill, h } from "../base/dom.js";
import { state, watch } from "../base/store.js";
import { mountLater } from "../shell/views.js";

export function mount(root) {
  const map = h("section", { class: "overview-map", "aria-label": "Map" });
  const side = h("aside", { class: "overview-side" });
  fill(root, h("div", { class: "overview" }, map, side));

  const takeDownMap = mountLater(map, () => import("../map/map.js"));
  let takeDownSide = null;
  let showsElement = null;
  const stop = watch("selected", () => {
    if (showsElement === Boolean(state.selected)) return;
    showsElement = Boolean(state.selected);
    takeDownSide?.();
    const box = h("div");
    fill(side, box);
    takeDownSide = mountLater(box, () => (showsElement ? import("../element/panel.js") : import("./glance.js")));
  });
  return () => {
    stop();
    takeDownSide();
    takeDownMap();
  };
}
