// The site, view, selection and time live in the URL's fragment, so that links and Back work.

import { state, watch } from "../base/store.js";
import { VIEWS } from "./views.js";

const TYPES = ["node", "link", "zone", "sensor"];
const SETTLE_MS = 150; // browsers limit how often a page may change its address

/** `{site, view, selected, time}`, from such as `#site=town&view=zones&node=J1&time=…`. */
export function readAddress() {
  const asked = new URLSearchParams(location.hash.slice(1));
  const type = TYPES.find((name) => asked.get(name));
  const time = asked.get("time");
  return {
    site: asked.get("site"),
    view: Object.hasOwn(VIEWS, asked.get("view")) ? asked.get("view") : "overview",
    selected: type ? { type, id: asked.get(type) } : null,
    time: Number.isNaN(Date.parse(time)) ? null : time,
  };
}

/** Call `go` with the address, now and when the user changes it, and keep it to the store. */
export function keepAddress(go) {
  let timer = null;
  let going = 0;
  let known = null; // the fragment that was last followed or written

  function write({ mayPush }) {
    if (going || !state.site) return;
    if (location.hash !== known) return; // the user's own change, whose event is still to come
    const [here, there] = [readAddress(), { ...state, site: state.site.name, time: state.sought }];
    // A drag along the time bar is one step, too.
    const isStep = fragment({ ...here, time: here.time && "past" }) !== fragment({ ...there, time: there.time && "past" });
    history[isStep && mayPush ? "pushState" : "replaceState"](null, "", fragment(there));
    known = location.hash;
  }

  function later() {
    clearTimeout(timer);
    timer = setTimeout(write, SETTLE_MS, { mayPush: true });
  }

  async function follow() {
    known = location.hash;
    going += 1;
    await go(readAddress());
    going -= 1;
    write({ mayPush: false }); // tidying an address that the user brought is no step for Back
  }

  follow();
  const stop = watch(["site", "view", "selected", "sought"], later);
  window.addEventListener("hashchange", follow);
  return () => {
    stop();
    clearTimeout(timer);
    window.removeEventListener("hashchange", follow);
  };
}

function fragment({ site, view, selected, time }) {
  const parts = { site, view, ...(selected && { [selected.type]: selected.id }), ...(time && { time }) };
  return `#${new URLSearchParams(parts).toString().replaceAll("%3A", ":")}`;
}
