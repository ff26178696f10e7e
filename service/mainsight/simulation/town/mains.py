"""Which streets get a pipe, and how wide: trunk mains, branches from them, and some loops."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.sparse import csgraph

from mainsight.simulation.town.streets import Streets, graph
from mainsight_core.arrays import FloatArray, IntArray

_DIAMETERS_MM = np.array([80, 100, 150, 200, 250, 300, 350, 400])
_DESIGN_SPEED_MS = 1.1
_PEAK_FACTOR = 1.8
_SHARE_OF_LOOPS_CLOSED = 0.33


@dataclass(frozen=True, eq=False)
class Mains:
    ends: IntArray  # (pipes, 2) corners; a branch runs away from its root
    diameter_mm: IntArray
    roughness: FloatArray  # Hazen-Williams C


def lay_mains(
    streets: Streets,
    roots: Sequence[int],
    demand_m3s: FloatArray,
    transfer_m3s: FloatArray,
    rng: np.random.Generator,
) -> Mains:
    """Grow a tree from each root, size it for the peak flow, then close some of the loops.

    `transfer_m3s` is what pumps and valves pass at each corner, on top of the consumers' demand.
    """
    size = len(streets.xy)
    # Random costs make the branches wander, as mains laid over a century do.
    cost = streets.length_m(streets.ends) * rng.lognormal(0, 0.7, len(streets.ends))
    distance, parent, _ = csgraph.dijkstra(
        graph(streets.ends, cost, size),
        directed=False,
        indices=list(roots),
        return_predecessors=True,
        min_only=True,
    )
    leaves_first = np.array([i for i in np.argsort(-distance) if parent[i] >= 0])
    carried_m3s = _PEAK_FACTOR * demand_m3s + transfer_m3s
    for corner in leaves_first:
        carried_m3s[parent[corner]] += carried_m3s[corner]

    children = leaves_first[::-1]
    needed_mm = 1000 * np.sqrt(4 * carried_m3s[children] / (np.pi * _DESIGN_SPEED_MS))
    branch_mm = _DIAMETERS_MM[np.searchsorted(_DIAMETERS_MM[:-1], needed_mm)]

    a, b = streets.ends.T
    spare = streets.ends[(parent[a] != b) & (parent[b] != a)]
    loops = spare[rng.random(len(spare)) < _SHARE_OF_LOOPS_CLOSED]
    ends = np.vstack([np.column_stack([parent[children], children]), loops])
    diameter_mm = np.concatenate([branch_mm, np.full(len(loops), _DIAMETERS_MM[0])])

    # The centre is oldest, so its pipes are roughest.
    from_centre_m = np.linalg.norm(streets.xy[ends[:, 0]], axis=1)
    roughness = np.minimum(95 + from_centre_m / 40 + rng.normal(0, 6, len(ends)), 145).round()
    return Mains(ends, diameter_mm, roughness)
