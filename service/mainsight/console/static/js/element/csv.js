/** A record as a table, with every digit, in the units shown. */

import { wall } from "../base/times.js";
import { state } from "../base/store.js";
import { convert, unit } from "../base/units.js";

/** A row for each scan, and then for each step of the forecast. */
export function recordCsv({ element, quantity, past, readings, forecast }) {
  const named = (name, of = quantity) => `${name} (${unit(of)})`;
  const header = [
    ...["element", "row", "time (UTC)", `time (${state.site.timezone} clock)`],
    ...[quantity, "95% lower", "95% upper", "EM limit"].map((name) => named(name)),
    ...readings.flatMap(({ sensor: { tag, kind }, moved }) => [
      named(`${tag} reading`, kind),
      ...(moved ? [named(`${tag} as ${quantity} at the node`)] : []),
      `${tag} verdict`,
      `${tag} reason`,
    ]),
  ];
  const places = readings.map(({ series }) => new Map(series.time.map((time, i) => [time, i])));
  const measured = (time) =>
    readings.flatMap(({ sensor, series, placed, moved }, s) => {
      const i = places[s].get(time);
      const atNode = moved ? [convert(quantity, placed[i])] : [];
      return [convert(sensor.kind, series.measured[i]), ...atNode, series.verdict[i], series.reason[i]];
    });
  const rows = (kind, series) =>
    (series?.time ?? []).map((time, i) => [
      ...[element, kind, time, wall(time)],
      ...["value", "lower", "upper", "em_limit"].map((name) => convert(quantity, series[name]?.[i])),
      ...measured(time),
    ]);
  return [header, ...rows("estimate", past), ...rows("forecast", forecast?.series)]
    .map((row) => `${row.map(cell).join(",")}\r\n`)
    .join("");
}

function cell(value) {
  if (typeof value !== "string") return String(value ?? "");
  // A spreadsheet would run such text as a formula.
  const text = /^(\s*[=+\-@]|[\t\r])/.test(value) ? `'${value}` : value;
  return /[",;\t\r\n]/.test(text) ? `"${text.replaceAll('"', '""')}"` : text;
}

/** Hand a record to the browser as a file. */
export function download(record) {
  // Without the byte order mark, Excel misreads names that are not ASCII.
  const url = URL.createObjectURL(new Blob(["\ufeff", recordCsv(record)], { type: "text/csv" }));
  const name = [state.site.name, record.subject.id, record.quantity].join("-").replace(/[^\p{L}\p{N}._-]+/gu, "_");
  Object.assign(document.createElement("a"), { href: url, download: `${name}.csv` }).click();
  setTimeout(() => URL.revokeObjectURL(url), 10_000);
}
