"""Distances along the pipes."""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import dijkstra

from mainsight_core.arrays import FloatArray, IntArray
from mainsight_core.network.model import Network


def link_lengths(network: Network) -> FloatArray:
    """Each link's length in m, with pumps and valves a metre long."""
    return np.fmax(network.links.length_m, 1.0)


def distance_graph(network: Network, lengths: FloatArray) -> sparse.csr_array:
    """(nodes, nodes), symmetric: the shortest link between neighbours. Infinite ones are absent."""
    count = len(network.nodes.ids)
    kept = np.flatnonzero(np.isfinite(lengths))
    kept = kept[np.argsort(lengths[kept], kind="stable")]
    ends = np.sort([network.links.start[kept], network.links.end[kept]], axis=0)
    _, shortest = np.unique(ends[0] * count + ends[1], return_index=True)
    low, high = ends[:, shortest].astype(np.int32)
    upper = sparse.csr_array((lengths[kept][shortest], (low, high)), shape=(count, count))
    return sparse.csr_array(upper + upper.T)


def nearest_source(graph: sparse.csr_array, sources: IntArray) -> IntArray:
    """For each node, the nearest of the nodes `sources`; -1 where no path leads to one."""
    _, _, source = dijkstra(graph, indices=sources, min_only=True, return_predecessors=True)
    return np.maximum(source, -1).astype(np.int64)


def spread_out(graph: sparse.csr_array, candidates: IntArray, count: int) -> IntArray:
    """Up to `count` of the candidate nodes, each as far as can be from those before it."""
    chosen = []
    gap = np.full(len(candidates), np.inf)
    for _ in range(min(count, len(candidates))):
        farthest = int(np.argmax(gap))
        chosen.append(candidates[farthest])
        reach = dijkstra(graph, indices=chosen[-1], limit=gap[farthest])
        gap = np.minimum(gap, reach[candidates])
    return np.array(chosen, dtype=np.int64)
