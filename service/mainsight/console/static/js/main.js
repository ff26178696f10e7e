// From the sign-in to a running console, and back.

import { request, token } from "./base/api.js";
import { fill, h } from "./base/dom.js";
import { state, update } from "./base/store.js";
import { sentence } from "./base/words.js";
import { seek, seekNear } from "./feed/history.js";
import { clearSite, followSite } from "./feed/site.js";
import { keepAddress, readAddress } from "./shell/address.js";
import { mountBanner } from "./shell/banner.js";
import { remembered } from "./shell/preferences.js";
import { askForToken } from "./shell/sign-in.js";
import { mountStrip } from "./shell/strip.js";
import { mountTimeBar } from "./shell/time-bar.js";
import { mountViews } from "./shell/views.js";

const RETRY_MS = 3000;
const app = document.getElementById("app");

async function enter(bearer = token.get()) {
  const [sites, access] = await Promise.all(["v1/sites", "v1/access"].map((path) => request(path, { bearer })));
  if (bearer) token.set(bearer);
  update({ sites, access, units: remembered("units") ?? "site" });
  run();
}

function signIn(why) {
  token.forget();
  askForToken(app, enter, why);
}

function run() {
  let stopSite = null;

  function go({ site, time, ...start }) {
    const named = (name) => state.sites.find((row) => row.name === name);
    const row = named(site) ?? state.site ?? named(remembered("site")) ?? state.sites[0];
    update({ unknownSite: site && !named(site) ? site : null });
    if (row.name === state.site?.name) update(start);
    else {
      stopSite?.();
      stopSite = followSite(row, start, leave);
    }
    return time ? seekNear(Date.parse(time)) : seek(null);
  }

  function leave(why) {
    stopSite();
    stops.forEach((stop) => stop());
    clearSite();
    signIn(why);
  }

  const parts = { strip: h("header"), banner: h("div"), view: h("main"), time: h("footer") };
  fill(app, Object.values(parts));
  const stops = [
    keepAddress(go), // first, since it chooses the site
    mountStrip(parts.strip, { chooseSite: (site) => go({ site }), signOut: () => leave() }),
    mountBanner(parts.banner),
    mountViews(parts.view),
    mountTimeBar(parts.time),
  ];
}

async function start() {
  if (document.querySelector("meta[name=mainsight-tokens]") && !token.get()) return signIn();
  try {
    await enter();
  } catch (error) {
    if (error.status === undefined) throw error;
    if (error.status === 401 || (error.status === 403 && token.get())) return signIn(error.message);
    fill(app, h("p", { class: "error", role: "alert" }, `${sentence(error.message)} Trying again…`));
    setTimeout(start, RETRY_MS);
  }
}

start();
