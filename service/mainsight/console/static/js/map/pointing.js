// What the pointer is over, and the tooltip that says so.

import { fill, h } from "../base/dom.js";
import { state } from "../base/store.js";
import { tooltipOf } from "./describe.js";
import { pickerOf } from "./picking.js";

const OFFSET_PX = 16;

/** Picks from a stage. `tooltip` is the element to put over it. */
export class Pointing {
  tooltip = h("div", { class: "map-tooltip", role: "tooltip", hidden: true });
  /** The `{type, id}` under the pointer, or null. */
  hovered = null;
  #point = null;
  #picker = null;

  constructor(stage) {
    this.stage = stage;
  }

  /** The `{type, id}` at a screen point, or null. */
  pick(point) {
    const { camera, scene } = this.stage;
    const mark = this.stage.markAt(point);
    if (mark) return { type: mark.type, id: mark.id };
    this.#picker ??= pickerOf(scene.geometry);
    const hit = this.#picker(camera.toModel(point), camera.scale);
    return hit && { type: hit.type, id: scene.network[`${hit.type}s`].id[hit.index] };
  }

  /** Moves to a screen point, or off the map with null. With neither, it renews the figures. */
  hover(point = this.#point) {
    const { tooltip } = this;
    const { canvas, camera, scene } = this.stage;
    this.#point = point;
    this.hovered = point && this.pick(point);
    tooltip.hidden = !this.hovered;
    canvas.classList.toggle("pointing", Boolean(this.hovered));
    if (!this.hovered) return;
    fill(tooltip, tooltipOf(state, scene, this.hovered));
    const beside = (at, size, room) =>
      `${Math.max(0, at + OFFSET_PX + size > room ? at - OFFSET_PX - size : at + OFFSET_PX)}px`;
    tooltip.style.left = beside(point[0], tooltip.offsetWidth, camera.width);
    tooltip.style.top = beside(point[1], tooltip.offsetHeight, camera.height);
  }
}
