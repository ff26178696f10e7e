// Says when the screen is not the present: in banners, in the page's title, and over the view.

import { h, refresh } from "../base/dom.js";
import { icon } from "../base/icons.js";
import { state, update, watch } from "../base/store.js";
import { seek } from "../feed/history.js";
import { CONDITION_KEYS, conditions } from "./condition.js";

const ICONS = { lost: "unplugged", history: "history", empty: "history" };

export function mountBanner(root) {
  root.className = "banners";

  function draw() {
    const found = conditions();
    refresh(root, found.map(banner), state.unknownSite && unknownSite());
    document.body.dataset.condition = found.map(({ kind }) => kind).join(" ") || state.connection;
    const unseen = Object.values(state.summary?.unacknowledged ?? {}).reduce((sum, n) => sum + n, 0);
    const title = [...found.map(({ title }) => title.toUpperCase()), state.site.name, "Mainsight"].join(" · ");
    document.title = unseen ? `(${unseen}) ${title}` : title;
  }

  const stop = watch([...CONDITION_KEYS, "connection", "summary", "unknownSite"], draw);
  const ticking = setInterval(draw, 1000);
  return () => {
    stop();
    clearInterval(ticking);
    delete document.body.dataset.condition;
  };
}

function banner({ kind, title, detail }) {
  return h(
    "div",
    { class: ["banner", kind] },
    icon(ICONS[kind] ?? "warning"),
    h("strong", { role: "alert" }, title), // not the detail, whose ticking would be read aloud
    h("span", null, detail),
    kind === "history" && h("button", { class: "btn", onclick: () => seek(null) }, "Back to live"),
  );
}

function unknownSite() {
  return h(
    "div",
    { class: "banner stale" },
    icon("warning"),
    h("strong", { role: "alert" }, "No such site"),
    h("span", null, `The link names ${state.unknownSite}, which this service does not have. This is ${state.site.name}.`),
    h("button", { class: "btn", onclick: () => update({ unknownSite: null }) }, "Dismiss"),
  );
}
