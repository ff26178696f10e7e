// Where the site's readings come from, and how each link is doing.

import { h } from "../base/dom.js";
import { icon } from "../base/icons.js";
import { state } from "../base/store.js";
import { stamp } from "../base/times.js";
import { count, sentence } from "../base/words.js";

const TAGS_NAMED = 8;

/** `{text, sound}`, for the strip. */
export function sourceSummary() {
  const { sources, owner, owned, trouble } = state.health;
  if (state.lost) return { text: "Unknown", sound: true };
  if (!owner) return { text: "Not running", sound: false };
  if (!owned) return { text: "Not known here", sound: true };
  if (!sources.length) return { text: "HTTP only", sound: !trouble };
  const up = sources.filter(({ subscribed }) => subscribed).length;
  return { text: `${up} of ${sources.length} up`, sound: !trouble && sources.every(isSound) };
}

/** The popover's contents. */
export function sourceDetail() {
  const { sources, owner, owned, trouble, last_received: last, open_scan: open } = state.health;
  const facts = [
    ["Last new reading", last ? stamp(last) : "None"],
    open && ["Scan in waiting", stamp(open.time)],
    ["Scans every", `${state.site.scan_minutes} min`],
    ["Time zone", state.site.timezone],
    ["Run by", owner ?? "No replica"],
  ];
  return [
    h("h2", { class: "card-title" }, state.lost ? "Sources, as last known" : "Sources"),
    trouble && h("p", { class: "error" }, `Scans are held up. ${sentence(trouble)}`),
    sources.map(source),
    owned && !sources.length && h("p", { class: "muted" }, "The site has no OPC UA or MQTT source. Its readings are posted over HTTP."),
    owner && !owned && h("p", { class: "muted" }, "Another replica runs this site, and only it knows how the sources are."),
    h("dl", { class: "facts" }, facts.filter(Boolean).map(([name, value]) => [h("dt", null, name), h("dd", null, value)])),
  ];
}

function isSound({ subscribed, trouble, missing_tags: missing }) {
  return subscribed && !trouble && !missing.length;
}

function source(row) {
  const { name, subscribed, trouble, missing_tags: missing, rejected } = row;
  const named = missing.slice(0, TAGS_NAMED).join(", ") + (missing.length > TAGS_NAMED ? ", …" : "");
  return h(
    "div",
    { class: ["source", !isSound(row) && "unsound"] },
    icon(isSound(row) ? "check" : "warning"),
    h("b", null, name),
    h("span", null, subscribed ? "Connected" : "Not connected"),
    trouble && h("p", null, sentence(trouble)),
    missing.length > 0 && h("p", null, `${count(missing.length, "tag")} not found: ${named}`),
    rejected > 0 && h("p", null, `${count(rejected, "message")} held no reading.`),
  );
}
