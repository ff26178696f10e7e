"""The linearised mass balances, factorised, and solved for many right-hand sides at once.

The network's own rounds of elimination take most junctions, with all columns side by side.
An LU factorisation with pivoting gets the few that are left, and the valves.
"""

from collections.abc import Callable
from copy import copy

import numpy as np
from scipy import sparse
from scipy.linalg.lapack import dgetrf, dgetrs
from scipy.sparse.linalg import splu

from mainsight_core.arrays import FloatArray, IntArray
from mainsight_core.errors import SolverError
from mainsight_core.network.model import LinkKind, Network

_SINGULAR = "the network's linearised equations are singular"
_LARGEST_DENSE = 128  # a sparse matrix of this size takes longer to build than a full one to solve


class Factors:
    """The unknowns are the junctions' heads, then the flows of `valves`, which each fix a head.

    The equations are each junction's outflow, then the head that each of those valves fixes.
    `conductance` is each link's, and `to_ground` each junction's own, in m3/s per m.
    """

    def __init__(
        self, network: Network, conductance: FloatArray, to_ground: FloatArray, valves: IntArray
    ) -> None:
        self._plan = plan = network.elimination
        edges = np.asarray(np.bincount(plan.link_edges, conductance, plan.edge_count), dtype=float)
        edges[plan.ground_edges] += to_ground
        self._rounds = []
        for step in plan.rounds:
            spokes = edges[step.spokes]
            total = np.bincount(step.hubs, spokes)
            if not (total > 0).all():
                raise SolverError(_SINGULAR)
            shares = spokes / total[step.hubs]
            joined = shares[step.pairs[0]] * spokes[step.pairs[1]]
            edges += np.bincount(step.joins, joined, plan.edge_count)
            weights, spread = copy(step.pattern), copy(step.transposed)
            weights.data = spread.data = shares[: weights.nnz]
            self._rounds.append((step.places, 1 / total[:, None], weights, spread))
        extra = np.arange(network.junction_count, network.junction_count + len(valves))
        self._order, self._place = np.append(plan.order, extra), np.append(plan.place, extra)
        self._rest = _solver(*self._entries(network, edges[plan.left_edges], valves))

    def solve(self, right: FloatArray, *, transposed: bool = False) -> FloatArray:
        """For a right-hand side of (unknowns, columns)."""
        x, junctions, gone = right[self._order], len(self._plan.order), self._plan.gone
        for places, _, _, spread in self._rounds:
            x[places.stop : junctions] += spread @ x[places]
        x[gone:] = self._rest(x[gone:], transposed)
        for places, resistance, weights, _ in reversed(self._rounds):
            x[places] *= resistance
            x[places] += weights @ x[places.stop : junctions]
        return x[self._place]

    def _entries(
        self, network: Network, c: FloatArray, valves: IntArray
    ) -> tuple[FloatArray, IntArray, IntArray, int]:
        """Of the junctions that are left, and the valves; then their rows, columns and count."""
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
        return entries[kept], rows[kept], columns[kept], size


def _solver(
    entries: FloatArray, rows: IntArray, columns: IntArray, size: int
) -> Callable[[FloatArray, bool], FloatArray]:
    if 0 < size <= _LARGEST_DENSE:
        matrix = np.bincount(columns * size + rows, entries, size**2).reshape(size, size).T
        factors, pivots, singular = dgetrf(matrix, overwrite_a=1)
        if singular:
            raise SolverError(_SINGULAR)
        return lambda right, transposed: dgetrs(factors, pivots, right, trans=transposed)[0]
    try:
        found = splu(
            sparse.csc_array((entries, (rows, columns)), shape=(size, size)),
            permc_spec="MMD_AT_PLUS_A",
            diag_pivot_thresh=1e-3,
            options={"SymmetricMode": True},
        )
    except RuntimeError:
        raise SolverError(_SINGULAR) from None
    return lambda right, transposed: found.solve(right, "T" if transposed else "N")  # type: ignore[call-overload]  # not in the stubs
