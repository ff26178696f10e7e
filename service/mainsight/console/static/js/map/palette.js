// The map's colours. Each ramp darkens steadily, so it reads without telling hues apart.

export const RAMPS = {
  water: ["#98bfae", "#6caba9", "#4b92a6", "#3b7199", "#334e80", "#232a54"],
  doubt: ["#bdb7c4", "#a693b2", "#8d6f9b", "#714c7d", "#4f2c56", "#2f1733"],
  fall: ["#d9b77e", "#b57c2e", "#6b3d0a"],
  rise: ["#93bcd4", "#4787b5", "#17457a"],
};

export const COLOURS = {
  ground: "#e9ebee",
  district: "#fafbfc",
  paper: "#ffffff",
  pipe: "#b9c0c7",
  unknown: "#9aa1a9",
  ink: "#1d2329",
  plant: "#3d4751",
  label: "#56606b",
  zone: "#7d8791",
  water: "#7f9db8",
  accent: "#2f5f8f",
  forecast: "#6b5b95",
  critical: "#c1121f",
  high: "#e0590b",
  medium: "#d9a400",
};

/** A canvas font in the console's type. */
export function font(size, weight = 500) {
  return `${weight} ${size}px Inter, system-ui, sans-serif`;
}

/** `count` colours, evenly along a ramp. */
export function sample(ramp, count) {
  const channel = (colour, c) => parseInt(colour.slice(1 + 2 * c, 3 + 2 * c), 16);
  return Array.from({ length: count }, (_, i) => {
    const at = (i / Math.max(1, count - 1)) * (ramp.length - 1);
    const [from, to, share] = [ramp[Math.floor(at)], ramp[Math.ceil(at)], at % 1];
    const mixed = [0, 1, 2].map((c) => channel(from, c) * (1 - share) + channel(to, c) * share);
    return `rgb(${mixed.map(Math.round).join(", ")})`;
  });
}
