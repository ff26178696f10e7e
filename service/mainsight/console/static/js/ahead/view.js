/** The next 24 hours: warnings first, then every tank and zone. */

import { fill, h, refresh } from "../base/dom.js";
import { paced } from "../base/paced.js";
import { state, watch } from "../base/store.js";
import { eventsOn, Tile } from "./tile.js";
import { absence, doubts, heading, remarks, warnings } from "./warnings.js";

const GROUPS = [
  ["level", "Tank levels"],
  ["lowest_pressure", "Lowest pressure in each zone"],
  ["zone_demand", "Zone demands"],
];
const REST_MS = 100;

/** Fill `root` with the view. Returns the function that takes it down. */
export function mount(root) {
  const words = h("div", { class: "ahead-words" });
  const groups = h("div", { class: "ahead-groups" });
  fill(root, h("div", { class: "ahead" }, words, groups));
  const tiles = new Map();

  // One at a time, so that neither the service nor the page is held up by sixty at once.
  const draw = paced(async () => {
    const { forecast } = state;
    for (const tile of forecast ? [...tiles.values()] : []) await tile.draw(forecast);
  }, () => REST_MS);
  const sight = new IntersectionObserver(
    (entries) => {
      for (const { target, isIntersecting } of entries) {
        if (isIntersecting) tiles.get(target).near = true;
        else tiles.get(target).leave();
      }
      draw();
    },
    { root, rootMargin: "250px" },
  );

  // Ordered once: tiles that changed places with each forecast could not be followed.
  function build(forecast) {
    for (const [quantity, title] of GROUPS) {
      const warned = (element) => eventsOn(forecast, quantity, element).length > 0;
      const elements = quantity === "level" ? state.network.tanks.id : state.network.zones;
      const made = elements.toSorted((a, b) => warned(b) - warned(a)).map((element) => new Tile(quantity, element));
      if (!made.length) continue;
      const grid = h("div", { class: "ahead-grid" }, made.map((tile) => tile.root));
      groups.append(h("section", { dataset: { quantity } }, h("h2", { class: "card-title" }, title), grid));
      for (const tile of made) {
        tiles.set(tile.root, tile);
        sight.observe(tile.root);
      }
    }
  }

  const stops = [
    watch(["forecast", "time", "units"], () => {
      const forecast = shown();
      groups.hidden = !forecast;
      if (!forecast) return;
      if (!tiles.size) build(forecast);
      tiles.forEach((tile) => tile.write(forecast));
      draw();
    }),
    watch(["forecast", "forecastFault", "time", "estimate", "stale", "connection"], () => {
      const forecast = shown();
      refresh(words, heading(forecast), forecast ? [doubts(forecast), warnings(forecast), remarks(forecast)] : absence());
    }),
  ];
  return () => {
    stops.forEach((stop) => stop());
    sight.disconnect();
    tiles.forEach((tile) => tile.leave());
    fill(root);
  };
}

function shown() {
  return state.time === null && state.forecast?.steps.length ? state.forecast : null;
}
