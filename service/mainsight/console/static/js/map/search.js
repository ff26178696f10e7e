// Finding a node, a link, a zone or a sensor by its name.

import { fill, h } from "../base/dom.js";
import { icon } from "../base/icons.js";
import { show } from "../base/navigate.js";
import { state } from "../base/store.js";
import { kindInWords } from "./describe.js";

const MOST = 10;

/** A box with a list under it, which the arrow keys, Enter and Escape drive. */
export function searchBox() {
  let [found, active] = [[], 0];
  const list = h("ul", { id: "map-matches", role: "listbox", "aria-label": "Matches", hidden: true });
  const input = h("input", {
    class: "field",
    role: "combobox",
    placeholder: "Find on the map",
    "aria-label": "Find a node, link, zone or sensor",
    "aria-controls": list.id,
    "aria-autocomplete": "list",
    "aria-expanded": false,
    autocomplete: "off",
    spellcheck: "false",
    oninput: search,
    onfocus: search,
    onblur: () => open(false),
    onkeydown: press,
  });

  function open(shown) {
    list.hidden = !shown;
    input.setAttribute("aria-expanded", shown);
    if (shown && found.length) input.setAttribute("aria-activedescendant", `map-match-${active}`);
    else input.removeAttribute("aria-activedescendant");
  }

  function search() {
    [found, active] = [matches(input.value.trim().toLowerCase()), 0];
    draw();
  }

  function draw() {
    const options = found.slice(0, MOST).map((match, i) =>
      h(
        "li",
        { id: `map-match-${i}`, role: "option", "aria-selected": i === active, onclick: () => choose(match) },
        h("span", { class: "clip" }, match.id),
        h("span", { class: "muted" }, match.words),
      ),
    );
    const more = found.length > MOST && `and ${(found.length - MOST).toLocaleString("en")} more`;
    const remark = found.length ? more : "Nothing has that name";
    fill(list, options, remark && h("li", { class: "muted", role: "presentation" }, remark));
    open(input.value.trim() !== "");
  }

  function choose({ type, id }) {
    [input.value, found] = ["", []];
    open(false);
    show({ type, id });
  }

  function press(event) {
    const count = Math.min(MOST, found.length);
    const step = { ArrowDown: 1, ArrowUp: count - 1 }[event.key];
    if (event.key === "Escape" && input.value) {
      input.value = "";
      search();
    } else if (event.key === "Enter" && count) choose(found[active]);
    else if (step !== undefined && count) {
      active = (active + step) % count;
      draw();
    } else return;
    event.preventDefault();
    event.stopPropagation();
  }

  // Or the box would lose the focus, and close the list, before the click came.
  list.addEventListener("mousedown", (event) => event.preventDefault());
  return h("div", { class: "map-search" }, icon("search"), input, list);
}

/** The whole name first, then names that begin so, then the rest; the shorter before the longer. */
function matches(text) {
  if (!text) return [];
  const { network, sensors } = state;
  const groups = [
    ["zone", network.zones, () => "zone"],
    ["node", network.nodes.id, (n) => network.nodes.kind[n]],
    ["link", network.links.id, (k) => kindInWords(network.links.kind[k])],
    ["sensor", sensors.map(({ tag }) => tag), (s) => `${sensors[s].kind} sensor`],
  ];
  const found = [];
  for (const [type, ids, wordsOf] of groups) {
    ids.forEach((id, i) => {
      const at = id.toLowerCase().indexOf(text);
      if (at >= 0) found.push({ type, id, words: wordsOf(i), inside: at > 0 });
    });
  }
  return found.sort((a, b) => a.inside - b.inside || a.id.length - b.id.length);
}
