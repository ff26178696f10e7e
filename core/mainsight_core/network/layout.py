"""Where to draw the nodes, when the model does not say."""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import dijkstra
from scipy.sparse.linalg import splu

from mainsight_core.arrays import BoolArray, FloatArray
from mainsight_core.network.distance import distance_graph, link_lengths, spread_out
from mainsight_core.network.model import Network
from mainsight_core.randomness import generator

_LANDMARKS, _ROUNDS = 60, 60


def has_map(network: Network) -> bool:
    """Whether the model draws at least half of its nodes, and not all on one spot."""
    drawn = network.nodes.xy[np.isfinite(network.nodes.xy).all(axis=1)]
    return 2 * len(drawn) >= len(network.nodes.ids) and bool(np.ptp(drawn, axis=0).any())


def node_positions(network: Network) -> FloatArray:
    """(nodes, 2): the model's, with any others among their neighbours; or else a whole layout."""
    lengths = link_lengths(network)
    if not has_map(network):
        usual = np.median(lengths)  # one long main must not shrink the town to a dot
        return _laid_out(distance_graph(network, (lengths / usual).clip(0.6, 3)))
    graph, xy = distance_graph(network, np.ones(len(lengths))), network.nodes.xy
    return _filled_in(graph, xy, np.isfinite(xy.sum(axis=1)))


def _filled_in(graph: sparse.csr_array, xy: FloatArray, known: BoolArray) -> FloatArray:
    """Each unknown point is the mean of its neighbours. An island falls to the centre."""
    if known.all():
        return xy
    centre, springs = (
        xy[known].mean(axis=0),
        (sparse.diags_array(graph.sum(axis=1)) - graph).tocsr()[~known],
    )
    matrix = springs[:, ~known] + 1e-9 * sparse.eye_array(springs.shape[0])
    filled = xy.copy()
    filled[~known] = centre - splu(matrix.tocsc()).solve(springs[:, known] @ (xy[known] - centre))
    return filled


def _laid_out(graph: sparse.csr_array) -> FloatArray:
    """Distances on the page follow those along the pipes, to neighbours and to some landmarks."""
    count = graph.shape[0]
    landmarks = spread_out(graph, np.arange(count), _LANDMARKS)
    far = dijkstra(graph, indices=landmarks).T
    far[np.isinf(far)] = 0.7 * far[np.isfinite(far)].max() + 1

    # Classical scaling gives the outline, but lays the branches of a tree on top of each other.
    squares = far**2 - np.mean(far**2, axis=0)
    axes = np.linalg.svd(squares - squares.mean(axis=1, keepdims=True), full_matrices=False)[0]
    xy = axes[:, :2] * far.max() / np.ptp(axes[:, 0])
    xy += 0.1 * generator("", "layout").standard_normal(xy.shape)

    # So each node then moves, again and again, to the mean of where the others would have it.
    links, far = graph.tocoo(), np.ascontiguousarray(far, np.float32)
    link_weight = _weight(links.data)
    far_weight = _weight(far) * (count / len(landmarks)) ** 0.5  # a landmark stands for many nodes
    total = np.bincount(links.row, link_weight, count) + far_weight.sum(axis=1)
    by_link = sparse.csr_array((link_weight, (links.row, np.arange(links.nnz))), (count, links.nnz))
    far_push = far_weight * far
    # Single precision is ample for a picture, and each round passes over nodes times landmarks.
    point = (xy[:, 0] + 1j * xy[:, 1]).astype(np.complex64)
    for _ in range(_ROUNDS):
        gap = point[links.row] - point[links.col]
        wanted = by_link @ (point[links.col] + gap * links.data / abs(gap).clip(min=1e-9))
        marks = point[landmarks]
        gaps = point[:, None] - marks
        wanted += far_weight @ marks + (gaps * (far_push / abs(gaps).clip(min=1e-9))).sum(axis=1)
        point = ((point + 3 * wanted / total) / 4).astype(np.complex64)
    return np.column_stack([point.real, point.imag]).astype(float)


def _weight(distance: FloatArray) -> FloatArray:
    return np.asarray((distance > 0) / distance.clip(min=0.1) ** 2)
