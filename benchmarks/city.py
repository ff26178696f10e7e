"""A model of any size: districts of looped streets, on a grid of trunk mains."""

from collections import defaultdict
from math import ceil, isqrt, sqrt
from pathlib import Path

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import minimum_spanning_tree

from mainsight_core.arrays import IntArray

_DISTRICT_NODES, _DISTRICTS_A_SOURCE = 400, 16
_LOOPS = 0.2  # for each junction
_STREET_M, _DEMAND_L_S = 100.0, 0.05
_DAY = 1 + 0.5 * np.sin(np.linspace(-np.pi / 2, 3 * np.pi / 2, 24, endpoint=False))

_Sections = defaultdict[str, list[str]]


def write_city(path: Path, nodes: int, seed: int = 1) -> Path:
    """Of about so many nodes. Every third district is behind a pressure reducing valve."""
    rng, districts = np.random.default_rng(seed), ceil(nodes / _DISTRICT_NODES)
    side, across = max(round(sqrt(nodes / districts)), 2), isqrt(districts - 1) + 1
    span_m, model = (side + 1) * _STREET_M, _Sections(list)
    for d in range(districts):
        x, y = d % across * span_m, d // across * span_m
        _district(model, d, side, (x, y), rng)
        for other in [d - 1] * (d % across > 0) + [d - across] * (d >= across):
            model["PIPES"].append(f"M{other}-{d} T{other} T{d} {span_m} 450 120")
    sources = ceil(districts / _DISTRICTS_A_SOURCE)
    for d in rng.choice(districts, sources, replace=False).tolist():
        at = d % across * span_m, d // across * span_m
        _source(model, d, at, districts * side**2 * _DEMAND_L_S / sources)
    model["PATTERNS"] = [f"day {factor:.3f}" for factor in _DAY]
    model["OPTIONS"] = ["Units LPS", "Pattern day"]
    text = "".join(f"[{name}]\n" + "\n".join(rows) + "\n" for name, rows in _in_order(model))
    path.write_text(text, encoding="ascii")
    return path


def _in_order(model: _Sections) -> list[tuple[str, list[str]]]:
    first = "JUNCTIONS", "RESERVOIRS", "TANKS", "PIPES", "PUMPS", "VALVES"
    return [(name, model[name]) for name in dict.fromkeys((*first, *model))]


def _district(
    model: _Sections, d: int, side: int, corner: tuple[float, float], rng: np.random.Generator
) -> None:
    row, column = np.divmod(np.arange(side**2), side)
    xy = corner + _STREET_M * (np.column_stack([column, row]) + rng.uniform(0.7, 1.3, (side**2, 2)))
    ground_m, demand = rng.uniform(5, 20, side**2), _DEMAND_L_S * rng.exponential(size=side**2)
    for i, (x, y) in enumerate(xy.tolist()):
        model["JUNCTIONS"].append(f"J{d}-{i} {ground_m[i]:.1f} {demand[i]:.4f}")
        model["COORDINATES"].append(f"J{d}-{i} {x:.0f} {y:.0f}")
    for k, (a, b) in enumerate(_streets(side, rng).tolist()):
        millimetres = 200 if a < side and b < side else rng.choice((100, 150))
        model["PIPES"].append(f"P{d}-{k} J{d}-{a} J{d}-{b} {_STREET_M} {millimetres} 110")
    model["JUNCTIONS"].append(f"T{d} 10 0")
    model["COORDINATES"].append(f"T{d} {corner[0]} {corner[1]}")
    if d % 3 == 2:
        model["VALVES"].append(f"V{d} T{d} J{d}-0 200 PRV 40")
    else:
        model["PIPES"].append(f"F{d} T{d} J{d}-0 {_STREET_M} 200 120")


def _streets(side: int, rng: np.random.Generator) -> IntArray:
    """(pipes, 2): a random tree over a square grid, with a main along one edge, and some loops."""
    grid = np.arange(side**2).reshape(side, side)
    ends = np.hstack([[g[:, :-1].ravel(), g[:, 1:].ravel()] for g in (grid, grid.T)])
    cost = rng.uniform(1, 2, ends.shape[1]) - (ends < side).all(axis=0) * 0.99
    graph = sparse.csr_array((np.asarray(cost), (ends[0], ends[1])), shape=(side**2, side**2))
    tree = minimum_spanning_tree(graph)
    laid = (tree + tree.T).toarray()[tuple(ends)] > 0
    laid[rng.permutation(np.flatnonzero(~laid))[: round(_LOOPS * side**2)]] = True
    return np.asarray(ends.T[laid])


def _source(model: _Sections, d: int, at: tuple[float, float], mean_l_s: float) -> None:
    """A pump that fills a tank of half a day's demand."""
    diameter_m = sqrt(mean_l_s * 43.2 / 6 * 4 / np.pi)
    model["RESERVOIRS"].append(f"R{d} 20")
    model["TANKS"].append(f"K{d} 70 3 0 6 {diameter_m:.1f}")
    model["PIPES"].append(f"O{d} K{d} T{d} 200 600 120")
    model["PUMPS"].append(f"U{d} R{d} T{d} HEAD C{d}")
    model["CURVES"].append(f"C{d} {1.5 * mean_l_s:.2f} 55")
    model["CONTROLS"].append(f"LINK U{d} OPEN IF NODE K{d} BELOW 2")
    model["CONTROLS"].append(f"LINK U{d} CLOSED IF NODE K{d} ABOVE 5")
    model["COORDINATES"].append(f"R{d} {at[0] - 200} {at[1]}")
    model["COORDINATES"].append(f"K{d} {at[0]} {at[1] - 200}")
