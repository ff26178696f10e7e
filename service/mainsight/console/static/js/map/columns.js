// An answer's columns, put in the network's order.

const aligned = new WeakMap();

/** One scan's `{value, lower, upper}` of a quantity at every node or link, NaN where unknown. */
export function bandOf({ network, estimate }, quantity) {
  const band = estimate?.quantities[quantity];
  const index = quantity === "flow" ? network.linkIndex : network.nodeIndex;
  if (band && aligned.get(band)?.index === index) return aligned.get(band);
  const result = { index, ...align(band, index, ["value", "lower", "upper"]) };
  if (band) aligned.set(band, result);
  return result;
}

/** The named columns of a table with an `element` column, in the order of `index`. */
export function align(table, index, names) {
  const places = table?.element.map((id) => index.get(id)) ?? [];
  const columns = names.map((name) => {
    const column = new Float64Array(index.size).fill(NaN);
    places.forEach((place, row) => {
      if (place !== undefined) column[place] = table[name][row] ?? NaN;
    });
    return [name, column];
  });
  return Object.fromEntries(columns);
}

/** The places of those IDs that the network has. */
export function placesOf(ids, index) {
  return (ids ?? []).map((id) => index.get(id)).filter((place) => place !== undefined);
}
