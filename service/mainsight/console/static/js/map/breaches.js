// The consumers that are past a limit, judged by the 95% interval as the alarms are.

import { bandOf, placesOf } from "./columns.js";

/**
 * Groups of `{symbol, words, nodes}`, gravest first. What is certain shows whatever the map is
 * coloured by; what is only possible shows with its own `quantity`.
 */
export function breachesOf(state, quantity) {
  const { network, estimate, scenario } = state;
  const cut = scenario ? scenario.worst.cut_off : estimate?.cut_off;
  const cutOff = (consumer) => placesOf(cut, network.nodeIndex).filter((n) => network.nodes.consumer[n] === consumer);
  const groups = [
    { symbol: "cutOff", words: "cut off", nodes: cutOff(true) },
    ...(scenario ? [] : pastLimits(state, quantity)),
    { symbol: "cutOff", words: "isolated", nodes: cutOff(false), harmless: true },
  ];
  return groups.filter(({ nodes }) => nodes.length);
}

function pastLimits(state, shown) {
  const { nodes, pressure_limits: limits, low_chlorine: lowChlorine } = state.network;
  const consumers = [...nodes.id.keys()].filter((n) => nodes.consumer[n]);
  const rules = [
    ["low", "low pressure", "pressure", -1, (n) => limits[nodes.zone[n]]?.low],
    ["high", "high pressure", "pressure", 1, (n) => limits[nodes.zone[n]]?.high],
    ["chlorine", "low chlorine", "chlorine", -1, () => lowChlorine],
  ];
  const [certain, possible] = [[], []];
  for (const [symbol, words, quantity, side, limitAt] of rules) {
    const { lower, upper } = bandOf(state, quantity);
    const endsPast = (n) => {
      const limit = limitAt(n) ?? NaN;
      return (side * (lower[n] - limit) > 0) + (side * (upper[n] - limit) > 0);
    };
    certain.push({ symbol, words, nodes: consumers.filter((n) => endsPast(n) === 2) });
    if (quantity !== shown) continue;
    const unsure = consumers.filter((n) => endsPast(n) === 1);
    possible.push({ symbol, words: `possibly ${words}`, nodes: unsure, possibly: true });
  }
  return [...certain, ...possible];
}
