"""The order in which a network's junctions are eliminated from its linear equations.

Removing a junction joins each pair of its neighbours (the star-mesh transform). Junctions that are
not neighbours can go at once, so a few rounds of array arithmetic remove most of a water network.
The rounds depend on the pipes alone, open or shut, and so serve for the life of a model.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from mainsight_core.arrays import BoolArray, IntArray

_MOST_NEIGHBOURS = 6
_SMALLEST_ROUND, _SMALLEST_SHARE = 24, 0.1  # a smaller round costs more than it saves
_SCRAMBLE = 2654435761  # breaks ties without regard to the numbering, which tends to follow mains


@dataclass(frozen=True, eq=False)
class Round:
    """A spoke is an edge from a junction that goes in this round. Those to the ground come last."""

    places: slice  # of its junctions, in Elimination.order
    spokes: IntArray  # edges
    hubs: IntArray  # (spokes,): whose each is, counted within the round
    pairs: tuple[IntArray, IntArray]  # of spokes that share a hub
    joins: IntArray  # (pairs,): the edge between their far ends
    # (its junctions, all later ones), with one entry for each spoke to a junction, in their order
    pattern: sparse.csr_array
    transposed: sparse.csc_array


@dataclass(frozen=True, eq=False)
class Elimination:
    """All tanks and reservoirs are one node, the ground, and every junction has an edge to it."""

    order: IntArray  # the junctions, as they go; those that stay come last
    place: IntArray  # (junctions,): the inverse of `order`
    edge_count: int
    link_edges: IntArray  # (links,)
    ground_edges: IntArray  # (junctions,)
    rounds: tuple[Round, ...]
    gone: int  # how many the rounds remove
    left_edges: IntArray
    left_ends: IntArray  # (2, left edges), in `order` less `gone`; the ground is past the last


def elimination_of(start: IntArray, end: IntArray, stays: BoolArray) -> Elimination:
    """For links between these nodes. `stays` marks, among the junctions, those never removed."""
    ground = len(stays)
    edges = _Edges(ground)
    link_edges = edges.between(np.minimum(start, ground), np.minimum(end, ground))
    ground_edges = edges.between(np.arange(ground), np.full(ground, ground))
    alive, steps = np.ones(ground + 1, dtype=bool), []
    while True:
        ends = edges.ends
        left = np.flatnonzero(alive[ends].all(axis=0) & (ends[0] != ends[1]))
        going = _independent(ends[:, left[ends[1, left] < ground]], alive[:ground] & ~stays)
        if len(going) < max(_SMALLEST_ROUND, _SMALLEST_SHARE * alive.sum()):
            break
        alive[going] = False
        spokes = left[~alive[ends[:, left]].all(axis=0)]
        hubs, far = np.where(alive[ends[1, spokes]], ends[:, spokes], ends[::-1, spokes])
        by_hub = np.lexsort((hubs, far == ground))
        spokes, hubs, far = spokes[by_hub], np.searchsorted(going, hubs[by_hub]), far[by_hub]
        pairs = _pairs(hubs)
        steps.append((going, spokes, hubs, far, pairs, edges.between(far[pairs[0]], far[pairs[1]])))

    order = np.concatenate([*(step[0] for step in steps), np.flatnonzero(alive)])
    place, rounds, gone = np.argsort(order), [], 0
    for going, spokes, hubs, far, pairs, joins in steps:
        places, inner = slice(gone, gone := gone + len(going)), far < ground
        starts = np.searchsorted(hubs[inner], np.arange(len(going) + 1))
        entries = np.ones(starts[-1]), place[far[inner]] - gone, starts
        pattern = sparse.csr_array(entries, shape=(len(going), ground - gone))
        rounds.append(Round(places, spokes, hubs, pairs, joins, pattern, pattern.T))
    return Elimination(
        *(order[:-1], place[:-1], len(edges.keys), link_edges, ground_edges, tuple(rounds), gone),
        left_edges=left,
        left_ends=place[ends[:, left]] - gone,
    )


class _Edges:
    """Numbers each pair of nodes when it is first named."""

    def __init__(self, ground: int) -> None:
        self._base = ground + 1
        self.keys = np.zeros(0, dtype=np.int64)

    @property
    def ends(self) -> IntArray:
        """(2, edges), the lower first."""
        return np.array(np.divmod(self.keys, self._base))

    def between(self, one: IntArray, other: IntArray) -> IntArray:
        keys = np.minimum(one, other) * self._base + np.maximum(one, other)
        known = len(self.keys)
        found, first, which = np.unique(
            np.append(self.keys, keys), return_index=True, return_inverse=True
        )
        new = first >= known
        self.keys = np.append(self.keys, found[new])
        return np.where(new, known + np.cumsum(new) - 1, first)[which[known:]]


def _independent(ends: IntArray, free: BoolArray) -> IntArray:
    """Free junctions of which no two are neighbours, those with the fewest neighbours first."""
    count = len(free)
    degree = np.bincount(ends.ravel(), minlength=count)
    rank = degree * 2**32 + np.arange(count) * _SCRAMBLE % 2**32
    first, second = np.where(rank[ends[0]] < rank[ends[1]], ends, ends[::-1])
    free, chosen = free & (degree <= _MOST_NEIGHBOURS), np.zeros(count, dtype=bool)
    while free.any():
        best = free.copy()
        best[second[free[first]]] = False
        chosen |= best
        free &= ~best
        free[second[best[first]]] = free[first[best[second]]] = False
    return np.flatnonzero(chosen)


def _pairs(hubs: IntArray) -> tuple[IntArray, IntArray]:
    by_hub = np.argsort(hubs, kind="stable")
    found = []
    for gap in range(1, _MOST_NEIGHBOURS + 1):
        pairs = np.array([by_hub[:-gap], by_hub[gap:]])
        found.append(pairs[:, hubs[pairs[0]] == hubs[pairs[1]]])
    one, other = np.hstack(found)
    return one, other
