// What the console shows. Views read it and watch it; none of them talks to another.

const held = {
  sites: [], // the rows of /v1/sites
  site: null, // the chosen row. Its fields are kept fresh, but only another site is a change.
  health: null, // that row as last polled
  access: null,
  network: null, // with `nodeIndex` and `linkIndex`
  estimate: null, // the scan shown
  time: null, // null when live, else the time of the scan shown
  sensors: [], // at the scan shown
  alarms: [], // those standing at the time shown
  summary: null, // /alarms/summary: always the present
  forecast: null, // only while live
  selected: null, // {type: "node" | "link" | "zone" | "sensor", id}
  highlight: null, // {title, nodes, alarm}
  scenario: null, // the last answer of /what-if
  units: "site", // or "metric" or "us"
  view: "overview",
  connection: "connecting", // or "live" or "lost"
  stale: null, // or the reason; null too while history is shown
  lost: null, // {since, why}
  sought: null, // where `time` will be once its scan has loaded
  loaded: false, // false until it is known whether there is a scan to show
  fault: null, // why the scan that should be shown could not be loaded
  forecastFault: null,
  unknownSite: null, // one that the address names and the service lacks
};

const watchers = new Set();

/** Read only: change it with `update`. */
export const state = new Proxy(held, { set: () => false, deleteProperty: () => false });

/** Set several keys at once. Each watcher of one that changed is then called once. */
export function update(patch) {
  const changed = Object.keys(patch).filter((key) => held[key] !== patch[key]);
  Object.assign(held, patch);
  for (const watcher of [...watchers]) {
    if (watchers.has(watcher) && watcher.keys.some((key) => changed.includes(key))) {
      call(watcher, changed);
    }
  }
}

/** Call `fn(state, changedKeys)` now, and whenever one of the keys changes. Returns its stop. */
export function watch(keys, fn) {
  const watcher = { keys: [keys].flat(), fn };
  watchers.add(watcher);
  call(watcher, watcher.keys);
  return () => watchers.delete(watcher);
}

/** Why the caller may not acknowledge, shelve or run a what-if; null if they may. */
export function whyReadOnly() {
  if (!held.access?.roles.includes("operate")) return "Your token may only read. This needs an operate token.";
  return held.connection === "lost" ? "The connection to the service is lost." : null;
}

function call(watcher, changed) {
  try {
    watcher.fn(state, changed);
  } catch (error) {
    reportError(error); // one broken view must not freeze the others, least of all the banner
  }
}
