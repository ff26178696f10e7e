"""Tanks, and how their level follows their volume."""

from dataclasses import dataclass

import numpy as np

from mainsight_core.arrays import FloatArray, IntArray


@dataclass(frozen=True, eq=False)
class Tanks:
    """Levels are metres above each tank's floor."""

    node: IntArray
    initial_level_m: FloatArray
    min_level_m: FloatArray
    max_level_m: FloatArray
    shapes: tuple[FloatArray, ...]  # (points, 2): volume in m3 against level; 2 for a cylinder

    @property
    def range_m(self) -> FloatArray:
        return self.max_level_m - self.min_level_m

    def area_m2(self, level_m: FloatArray) -> FloatArray:
        """The area of each tank's water surface at these levels."""
        areas = [slope_at(shape, level) for shape, level in zip(self.shapes, level_m, strict=True)]
        return np.array(areas, dtype=float)


def slope_at(curve: FloatArray, x: float) -> float:
    """The slope of a (points, 2) polyline at x; its end segments run on for ever."""
    right = min(max(int(np.searchsorted(curve[:, 0], x)), 1), len(curve) - 1)
    run, rise = curve[right] - curve[right - 1]
    return float(rise / run)
