// Mouse, touch and keys, turned into pans, zooms, hovers and taps.

const TAP_PX = 4;
const KEY_PX = 80;
const KEY_PANS = { ArrowLeft: [1, 0], ArrowRight: [-1, 0], ArrowUp: [0, 1], ArrowDown: [0, -1] };
const KEY_ZOOMS = { "+": 1.5, "=": 1.5, "-": 1 / 1.5 };

/** Calls `on.pan(dx, dy)`, `zoom(factor, point)`, `hover(point)`, `tap(point)`, `fit`, `clear`. */
export function listenForGestures(element, on) {
  const pointers = new Map();
  let dragged = false;
  const pointOf = (event) => [event.offsetX, event.offsetY];

  element.addEventListener("pointerdown", (event) => {
    if (event.button !== 0) return;
    element.setPointerCapture(event.pointerId);
    pointers.set(event.pointerId, pointOf(event));
    dragged = pointers.size > 1;
  });

  element.addEventListener("pointermove", (event) => {
    const [last, point] = [pointers.get(event.pointerId), pointOf(event)];
    if (!last) return on.hover(point);
    const [dx, dy] = [point[0] - last[0], point[1] - last[1]];
    dragged ||= Math.hypot(dx, dy) > TAP_PX;
    if (!dragged) return;
    const other = [...pointers.values()].find((held) => held !== last);
    pointers.set(event.pointerId, point);
    element.classList.add("dragging");
    if (!other) return on.pan(dx, dy);
    const apart = ([x, y]) => Math.max(1, Math.hypot(x - other[0], y - other[1]));
    on.pan(dx / 2, dy / 2);
    on.zoom(apart(point) / apart(last), [(point[0] + other[0]) / 2, (point[1] + other[1]) / 2]);
  });

  for (const type of ["pointerup", "pointercancel"]) {
    element.addEventListener(type, (event) => {
      const held = pointers.delete(event.pointerId);
      element.classList.remove("dragging");
      if (held && !dragged && type === "pointerup") on.tap(pointOf(event));
    });
  }
  element.addEventListener("pointerleave", () => on.hover(null));
  element.addEventListener("dblclick", (event) => on.zoom(2, pointOf(event)));

  function wheel(event) {
    event.preventDefault();
    const pixels = event.deltaY * (event.deltaMode ? 30 : 1);
    // A touchpad's pinch comes as a wheel with Ctrl, in small steps.
    const power = -pixels * (event.ctrlKey ? 0.01 : 0.0022);
    on.zoom(Math.exp(Math.max(-0.7, Math.min(0.7, power))), pointOf(event));
  }
  element.addEventListener("wheel", wheel, { passive: false });

  element.addEventListener("keydown", (event) => {
    const { key } = event;
    if (event.ctrlKey || event.metaKey || event.altKey) return;
    if (key in KEY_PANS) on.pan(...KEY_PANS[key].map((step) => step * KEY_PX));
    else if (key in KEY_ZOOMS) on.zoom(KEY_ZOOMS[key]);
    else if (key === "0") on.fit();
    else if (key === "Escape") on.clear();
    else return;
    event.preventDefault();
  });
}
