"""The linearised mass balances, factorised, and solved for many right-hand sides at once.

The network's own rounds of elimination take most junctions, with all columns side by side.
SuperLU, which works through columns one by one, gets the few that are left and the valves.
"""

from copy import copy
from typing import Literal

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from mainsight_core.arrays import FloatArray, IntArray
from mainsight_core.errors import SolverError
from mainsight_core.network.model import LinkKind, Network

_SINGULAR = "the network's linearised equations are singular"


class Factors:
    """The unknowns are the junctions' heads, then the flows of `valves`, which each fix a head.

    The equations are each junction's outflow, then the head that each of those valves fixes.
    `conductance` is each link's, and `to_ground` each junction's own, in m3/s per m.
    """

    def __init__(
        self, network: Network, conductance: FloatArray, to_ground: FloatArray, valves: IntArray
    ) -> None:
        self._plan = plan = network.elimination
        edges = np.bincount(plan.link_edges, conductance, plan.edge_count)
        edges[plan.ground_edges] += to_ground
        self._rounds = []
        for step in plan.rounds:
            spokes = edges[step.spokes]
            total = np.bincount(step.hubs, spokes)
            if not (total > 0).all():
                raise SolverError(_SINGULAR)
            shares = spokes / total[step.hubs]
            # Sums of positive terms: conductances that differ by many orders lose no digits.
            joined = shares[step.pairs[0]] * spokes[step.pairs[1]]
            edges += np.bincount(step.joins, joined, plan.edge_count)
            weights = copy(step.pattern)
            weights.data = shares[: weights.nnz]
            self._rounds.append((step.places, 1 / total[:, None], weights, weights.T))
        extra = np.arange(network.junction_count, network.junction_count + len(valves))
        self._order, self._place = np.append(plan.order, extra), np.append(plan.place, extra)
        try:
            self._rest = splu(
                self._matrix(network, edges[plan.left_edges], valves),
                permc_spec="MMD_AT_PLUS_A",
                diag_pivot_thresh=1e-3,
                options={"SymmetricMode": True},
            )
        except RuntimeError:
            raise SolverError(_SINGULAR) from None

    def solve(self, right: FloatArray, how: Literal["N", "T"] = "N") -> FloatArray:
        """For (unknowns, columns); with "T", of the transposed equations."""
        x, junctions, gone = right[self._order], len(self._plan.order), self._plan.gone
        for places, _, _, spread in self._rounds:
            x[places.stop : junctions] += spread @ x[places]
        x[gone:] = self._rest.solve(x[gone:], how)  # type: ignore[call-overload]  # not in the stubs
        for places, resistance, weights, _ in reversed(self._rounds):
            x[places] *= resistance
            x[places] += weights @ x[places.stop : junctions]
        return x[self._place]

    def _matrix(self, network: Network, c: FloatArray, valves: IntArray) -> sparse.csc_array:
        """Of the junctions that are left, and the valves."""
        links, plan = network.links, self._plan
        left = network.junction_count - plan.gone
        size = left + len(valves)
        # The ground has no row or column: number it past the end, then drop it.
        one, other = np.where(plan.left_ends < left, plan.left_ends, size)
        row = np.append(plan.place - plan.gone, size)
        start, end = row[np.minimum([links.start[valves], links.end[valves]], len(plan.place))]
        extra, ones = np.arange(left, size), np.ones(len(valves))
        fixed = np.where(links.kind[valves] == LinkKind.PRV, end, start)
        rows = np.concatenate([one, other, one, other, start, end, extra])
        columns = np.concatenate([one, other, other, one, extra, extra, fixed])
        entries = np.concatenate([c, c, -c, -c, ones, -ones, ones])
        kept = (rows < size) & (columns < size)
        return sparse.csc_array((entries[kept], (rows[kept], columns[kept])), shape=(size, size))
