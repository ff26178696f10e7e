import { fill, h } from "../base/dom.js";
import { state, watch } from "../base/store.js";

export const VIEWS = {
  overview: { title: "Overview", load: () => import("../overview/view.js") },
  ahead: { title: "Look ahead", load: () => import("../ahead/view.js") },
  zones: { title: "Zones", load: () => import("../zones/view.js") },
  sensors: { title: "Sensors", load: () => import("../sensors/view.js") },
  alarms: { title: "Alarms", load: () => import("../alarms/view.js") },
};

/** Keep the chosen view in `root`. It is mounted afresh for each network. Returns its stop. */
export function mountViews(root) {
  let takeDown = null;
  const stop = watch(["view", "network"], () => {
    takeDown?.();
    const box = h("div", { class: "view", "data-view": state.view });
    fill(root, box);
    takeDown = state.network ? mountLater(box, VIEWS[state.view].load) : null;
    if (!state.network) fill(box, h("p", { class: "empty" }, "Loading the network…"));
  });
  return () => {
    stop();
    takeDown?.();
  };
}

/** Mount a module in `root` once it has loaded. Returns what takes it down, or calls it off. */
export function mountLater(root, load) {
  let wanted = true;
  let takeDown = null;
  load()
    .then((module) => {
      if (wanted) takeDown = module.mount(root);
    })
    .catch((error) => {
      reportError(error);
      const again = h("button", { class: "link", onclick: () => location.reload() }, "Reload the page");
      fill(root, h("p", { class: "error" }, `This part could not be shown: ${error.message}. `, again));
    });
  return () => {
    wanted = false;
    takeDown?.();
  };
}
