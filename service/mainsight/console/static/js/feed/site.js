// Fills the store with one site, and keeps it current.

import { get, request } from "../base/api.js";
import { state, update } from "../base/store.js";
import { keepForecast } from "./forecast.js";
import { keepLinked } from "./link.js";
import { keepShown } from "./shown.js";

// A flood ends and a failed forecast is worth another try with no message to say so.
const POLLS_PER_REFRESH = 10;

const BLANK = {
  network: null,
  estimate: null,
  time: null,
  sought: null,
  sensors: [],
  alarms: [],
  summary: null,
  forecast: null,
  forecastFault: null,
  selected: null,
  highlight: null,
  scenario: null,
  connection: "connecting",
  stale: null,
  lost: null,
  loaded: false,
  fault: null,
};

/** Forget the site. */
export function clearSite() {
  update({ ...BLANK, site: null, health: null });
}

/** Follow a row of `state.sites`, from `start` (keys of the store). Returns what stops it. */
export function followSite(row, start, onRefused) {
  const following = new AbortController();
  const { signal } = following;
  const site = { ...row };
  update({ ...BLANK, ...start, site, health: row });

  let networkText = null;
  async function loadNetwork() {
    const network = await get("network");
    const text = JSON.stringify(network);
    if (signal.aborted || text === networkText) return;
    networkText = text;
    update({ network: { ...network, nodeIndex: places(network.nodes.id), linkIndex: places(network.links.id) } });
  }

  // After a restart the service may have another model, other units or other tokens.
  async function reload() {
    const [access] = await Promise.all([request("v1/access"), loadNetwork()]);
    if (!signal.aborted) update({ access });
  }

  const first = loadNetwork().catch(() => {}); // `linked` tries again, and reports
  const shown = keepShown(signal);
  const renewForecast = keepForecast(signal);
  let polls = 0;
  keepLinked(
    site,
    {
      scan: shown.offer,
      alarm: shown.sync,
      refused: onRefused,
      async linked() {
        await first;
        if (state.lost || !state.network) await reload();
        await shown.sync();
      },
      polled() {
        const due = ++polls % POLLS_PER_REFRESH === 0;
        if (due || state.fault) shown.sync();
        if (due) renewForecast();
      },
    },
    signal,
  );
  return () => following.abort();
}

function places(ids) {
  return new Map(ids.map((id, place) => [id, place]));
}
