"""The town's ground and streets: a valley side that rises from a river to a hill."""

from dataclasses import dataclass
from enum import IntEnum

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from mainsight_core.arrays import BoolArray, FloatArray, IntArray

_COLUMNS, _ROWS, _BLOCK_M = 32, 22, 120.0
_TIER_EDGES_M = (24.0, 52.0)


class Tier(IntEnum):
    """The pressure zones, by height."""

    LOW = 0  # behind pressure reducing valves
    MAIN = 1
    HIGH = 2  # behind a booster pump


@dataclass(frozen=True, eq=False)
class Streets:
    """Corners, and the streets that could carry a pipe. Those of each tier are connected."""

    xy: FloatArray  # (corners, 2) in metres from the town's centre
    elevation_m: FloatArray
    tier: IntArray
    ends: IntArray  # (streets, 2); no street leaves its tier

    def nearest(self, tier: Tier, x: float, y: float) -> int:
        """The corner of a tier that lies nearest to a point."""
        distance = np.linalg.norm(self.xy - (x, y), axis=1)
        return int(np.argmin(np.where(self.tier == tier, distance, np.inf)))

    def length_m(self, ends: IntArray) -> FloatArray:
        return np.asarray(np.linalg.norm(self.xy[ends[:, 0]] - self.xy[ends[:, 1]], axis=1))


def graph(ends: IntArray, weight: FloatArray, size: int) -> sparse.csr_array:
    return sparse.csr_array((weight, (ends[:, 0], ends[:, 1])), shape=(size, size))


def lay_streets(rng: np.random.Generator) -> Streets:
    """Bend a grid of blocks, and cut it to a ragged outline."""
    column, row = (axis.ravel() for axis in np.meshgrid(np.arange(_COLUMNS), np.arange(_ROWS)))
    u, v = (column - (_COLUMNS - 1) / 2) * _BLOCK_M, (row - (_ROWS - 1) / 2) * _BLOCK_M
    bent = np.column_stack([u + 170 * np.sin(v / 520 + u / 1500), v + 210 * np.sin(u / 640 + 0.6)])
    xy = np.round(bent + rng.normal(0, 19, bent.shape), 1)
    elevation_m = _ground_m(xy)
    tier = np.digitize(elevation_m, _TIER_EDGES_M).astype(np.int64)

    angle = np.arctan2(v / _ROWS, u / _COLUMNS)
    outline = 0.9 + 0.09 * np.sin(3 * angle + 1) + 0.06 * np.sin(7 * angle)
    built = np.hypot(u / u.max(), v / v.max()) < outline
    built &= np.hypot(u - 150, v + 430) > 210  # the park

    corner = np.arange(len(xy)).reshape(_ROWS, _COLUMNS)
    along = np.column_stack([corner[:, :-1].ravel(), corner[:, 1:].ravel()])
    across = np.column_stack([corner[:-1].ravel(), corner[1:].ravel()])
    ends = np.vstack([along, across])
    ends = ends[built[ends].all(axis=1) & (tier[ends[:, 0]] == tier[ends[:, 1]])]

    kept = _largest_part_of_each_tier(ends, tier)
    renumbered = np.cumsum(kept) - 1
    ends = renumbered[ends[kept[ends[:, 0]]]]
    return Streets(xy[kept], elevation_m[kept], tier[kept], ends)


def _ground_m(xy: FloatArray) -> FloatArray:
    x, y = xy.T
    slope = 37 + 0.0165 * x + 0.005 * y
    return np.asarray(np.round(slope + 3 * np.sin(y / 380) + 2 * np.cos(x / 310 + y / 700), 2))


def _largest_part_of_each_tier(ends: IntArray, tier: IntArray) -> BoolArray:
    streets = graph(ends, np.ones(len(ends)), len(tier))
    part = csgraph.connected_components(streets, directed=False)[1]
    return np.isin(part, [np.bincount(part[tier == each]).argmax() for each in Tier])
