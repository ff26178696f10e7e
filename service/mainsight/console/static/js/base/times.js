// Times are shown in the site's zone, wherever the browser is. Each takes ISO text or epoch ms.

import { state } from "./store.js";

const DAYS = ["Sun", "Mon", "Tue", "Wed", "Thu", "Fri", "Sat"];
const MONTHS = ["Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec"];
const DAY_MS = 86_400_000;
const formats = new Map();

/** The site's offset from UTC at a moment, in ms. */
export function offset(time) {
  const timeZone = state.site?.timezone ?? "UTC";
  if (!formats.has(timeZone)) {
    formats.set(timeZone, new Intl.DateTimeFormat("en", { timeZone, timeZoneName: "longOffset" }));
  }
  const found = /([+−-])(\d\d):(\d\d)/.exec(formats.get(timeZone).format(new Date(time)));
  return found ? (found[1] === "+" ? 1 : -1) * (60 * found[2] + 1 * found[3]) * 60_000 : 0;
}

function shifted(time) {
  return new Date(new Date(time).getTime() + offset(time));
}

/** "14:15" */
export function clock(time) {
  return time == null ? "–" : shifted(time).toISOString().slice(11, 16);
}

/** "Mon 5 Jan" */
export function day(time) {
  const date = shifted(time);
  return `${DAYS[date.getUTCDay()]} ${date.getUTCDate()} ${MONTHS[date.getUTCMonth()]}`;
}

/** "Mon 5 Jan 14:15" */
export function stamp(time) {
  return time == null ? "–" : `${day(time)} ${clock(time)}`;
}

/** "2026-01-05 14:15" */
export function wall(time) {
  return time == null ? "–" : shifted(time).toISOString().slice(0, 16).replace("T", " ");
}

/** The epoch ms of a time on the site's wall clock; of a repeated hour, the first pass. */
export function fromWall(text) {
  const naive = Date.parse(`${text.replace(" ", "T")}Z`);
  const guesses = [naive - DAY_MS, naive + DAY_MS].map((near) => naive - offset(near));
  return guesses.find((guess) => guess + offset(guess) === naive) ?? guesses[0];
}

/** "UTC+1", which tells the two passes of a repeated hour apart. */
export function zoneName(time) {
  const minutes = Math.abs(offset(time)) / 60_000;
  if (!minutes) return "UTC";
  const rest = minutes % 60 ? `:${String(minutes % 60).padStart(2, "0")}` : "";
  return `UTC${offset(time) < 0 ? "−" : "+"}${Math.floor(minutes / 60)}${rest}`;
}

/** "40 s", "12 min", "3 h 15 min", "2 d 4 h" */
export function span(seconds) {
  if (!Number.isFinite(seconds)) return "–";
  const whole = Math.round(Math.abs(seconds));
  if (whole < 60) return `${whole} s`;
  const minutes = Math.floor(whole / 60);
  if (minutes < 60) return `${minutes} min`;
  const hours = Math.floor(minutes / 60);
  if (hours < 48) return minutes % 60 ? `${hours} h ${minutes % 60} min` : `${hours} h`;
  return `${Math.floor(hours / 24)} d${hours % 24 ? ` ${hours % 24} h` : ""}`;
}

/** A message of the service's, with its UTC times put in the site's zone. */
export function localised(text) {
  return text.replace(/\d{4}-\d\d-\d\dT\d\d:\d\d(:[\d.]+)?(Z|[+-]\d\d:\d\d)/g, (time) =>
    Number.isNaN(Date.parse(time)) ? time : stamp(time),
  );
}
