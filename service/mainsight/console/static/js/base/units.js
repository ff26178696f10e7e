// The API answers in the site's units. The operator may ask for others.

import { state } from "./store.js";

const FOOT = 0.3048;
const PSI = 6894.757293168 / 9806.65;
const GPM = 3.785411784e-3 / 60;

const FAMILIES = {
  pressure: "pressure",
  lowest_pressure: "pressure",
  head: "head",
  level: "head",
  elevation: "head",
  length: "head",
  flow: "flow",
  demand: "flow",
  zone_demand: "flow",
};
const SYSTEMS = {
  metric: { pressure: ["m", 1], head: ["m", 1], flow: ["L/s", 1e-3], diameter: ["mm", 1] },
  us: { pressure: ["psi", PSI], head: ["ft", FOOT], flow: ["gpm", GPM], diameter: ["in", 25.4] },
};
const US_LENGTHS = ["ft", "in"];

function given(family) {
  if (family === "diameter") return ["mm", 1];
  return [state.site?.units[family] ?? "", state.site?.unit_sizes?.[family] ?? 1];
}

function shown(family) {
  const usSite = family === "diameter" && state.units === "site" && US_LENGTHS.includes(given("head")[0]);
  const wanted = SYSTEMS[usSite ? "us" : state.units]?.[family];
  // The site's own size of a unit allows for its water's specific gravity.
  return wanted && wanted[0] !== given(family)[0] ? wanted : given(family);
}

function factor(quantity) {
  const family = FAMILIES[quantity] ?? quantity;
  return given(family)[1] / shown(family)[1];
}

/** The name of the unit shown. Beside the API's quantities: elevation, length and diameter. */
export function unit(quantity) {
  return shown(FAMILIES[quantity] ?? quantity)[0].replace("m3", "m³");
}

/** A value of the API's in the unit shown. Null stays null. */
export function convert(quantity, value) {
  return value == null ? null : value * factor(quantity);
}

/** A value in the unit shown, as the API takes it. */
export function unconvert(quantity, value) {
  return value == null ? null : value / factor(quantity);
}

// What an operator can tell apart: 0.1 m of pressure, 1 cm of level, 0.1 L/s.
const RESOLUTIONS = { pressure: 0.1, head: 0.1, flow: 1e-4, chlorine: 0.01, age: 0.1, diameter: 2.6 };
const formats = [];

/** A value of the API's as text in the unit shown; a dash for null. */
export function number(quantity, value) {
  if (!Number.isFinite(value)) return "–";
  const family = FAMILIES[quantity] ?? quantity;
  const converted = convert(quantity, value);
  const resolution = quantity === "level" ? 0.01 : (RESOLUTIONS[family] ?? 0.01);
  let decimals = Math.max(0, Math.ceil(-Math.log10(resolution / shown(family)[1]) - 0.05));
  const size = Math.abs(converted);
  if (size >= 1000) decimals = 0;
  // A narrow interval must not read as none.
  else if (size > 0 && size < 9.95 * 10 ** -decimals) decimals += 1;
  return fixed(converted, Math.min(decimals, 6));
}

/** As `number`, with the unit. */
export function amount(quantity, value) {
  return Number.isFinite(value) ? `${number(quantity, value)} ${unit(quantity)}`.trim() : "–";
}

/** Any number with so many decimals, grouped in thousands, and with a true minus sign. */
export function fixed(value, decimals = 0) {
  formats[decimals] ??= new Intl.NumberFormat("en", {
    minimumFractionDigits: decimals,
    maximumFractionDigits: decimals,
    signDisplay: "negative",
  });
  return formats[decimals].format(value).replace("-", "−");
}
