"""Each quantity's value with its two kinds of limit."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from mainsight_core.arrays import FloatArray, IntArray
from mainsight_core.covariances import SIGMAS_95
from mainsight_core.estimation.gauss_newton import Fit
from mainsight_core.estimation.problem import Point
from mainsight_core.hydraulics.linearisation import state_parts
from mainsight_core.limits.interval import Spread
from mainsight_core.results import Band, Quantity


@dataclass(frozen=True, eq=False)
class Allowances:
    """What an interval must allow for beyond the estimator's spread."""

    rivals: tuple[FloatArray, ...] = ()  # shifts in the state vector, to states that may be true
    zone_rival_m3s: FloatArray | float = 0.0  # and one in the zones' demands
    local_m: float = 0.0  # one standard deviation of a further error in each junction's head
    widening: float = 1.0  # stretches the whole spread


@dataclass(frozen=True, eq=False)
class Reach:
    """Distances from the estimate, never negative."""

    state: FloatArray  # along the state vector
    zone_m3s: FloatArray

    @classmethod
    def between(cls, fit: Fit, other: Point) -> Self:
        point, zone = fit.point, fit.system.problem.prior.unknowns.zone
        return cls(abs(other.state - point.state), abs(other.values[zone] - point.values[zone]))


def bands_of(
    fit: Fit, spread: Spread | tuple[Reach, Reach], allowances: Allowances, pushed: Point | Reach
) -> dict[Quantity, Band]:
    """A lopsided spread is a reach down and one up. `pushed` is EM's estimate, or any bound."""
    widening, zone_rival = allowances.widening, allowances.zone_rival_m3s
    parameters, point = fit.system.problem.parameters, fit.point
    network, zone = parameters.site.network, parameters.unknowns.zone
    tanks, elevation = network.tanks, network.nodes.elevation_m
    down, up = spread if isinstance(spread, tuple) else (spread, spread)
    shifts = np.array([np.zeros(len(point.state)), *allowances.rivals])
    half, junctions = widening * np.array([down.state, up.state]), slice(network.junction_count)
    half[:, junctions] = np.hypot(half[:, junctions], SIGMAS_95 * allowances.local_m)
    reach = np.array([shifts.min(axis=0) - half[0], shifts.max(axis=0) + half[1]])
    zone_reach = np.array(
        [
            np.minimum(zone_rival, 0) - widening * down.zone_m3s,
            np.maximum(zone_rival, 0) + widening * up.zone_m3s,
        ]
    )
    bound = pushed if isinstance(pushed, Reach) else Reach.between(fit, pushed)
    em, zone_em = bound.state, bound.zone_m3s

    def band(at: slice | IntArray, datum: FloatArray | float, *limits: FloatArray | float) -> Band:
        return _band(point.state[at] - datum, reach[:, at], em[at], *limits)

    head, flow, outflow = state_parts(network)
    return {
        Quantity.HEAD: band(head, 0.0),
        Quantity.PRESSURE: band(head, elevation),
        Quantity.FLOW: band(flow, 0.0, np.where(network.links.one_way, 0.0, -np.inf)),
        Quantity.DEMAND: band(outflow, 0.0, np.where(point.state[outflow] >= 0, 0.0, -np.inf)),
        Quantity.ZONE_DEMAND: _band(point.values[zone], zone_reach, zone_em, 0.0),
        Quantity.LEVEL: band(
            tanks.node, elevation[tanks.node], tanks.min_level_m, tanks.max_level_m
        ),
    }


def _band(
    value: FloatArray,
    reach: FloatArray,
    em_limit: FloatArray,
    least: FloatArray | float = -np.inf,
    most: FloatArray | float = np.inf,
) -> Band:
    """The interval reaches down and up from the value, but stops at what is possible."""
    lower = np.minimum(np.maximum(value + reach[0], least), value)
    return Band(value, lower, np.maximum(np.minimum(value + reach[1], most), value), em_limit)
