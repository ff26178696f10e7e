"""The futures that are run: the estimate itself, and pairs that err from it either way."""

from dataclasses import dataclass

import numpy as np

from mainsight_core.arrays import FloatArray
from mainsight_core.demand.forecaster import MEMORY_S
from mainsight_core.hydraulics.port import Solver
from mainsight_core.lookahead.doubt import Doubt, doubt_of
from mainsight_core.lookahead.intervals import balanced_stretch, stretch
from mainsight_core.lookahead.outset import Outset
from mainsight_core.randomness import generator

_ALL_DAY = 0.3  # the share of the new demand error's variance that does not fade within the day
# When new demand errors are drawn: often while they grow fast. Drawn at every step, they would
# make the edge of a few runs jagged.
_DRAWN_S = 3600 * np.array([0.25, 1, 2.5, 4.5, 7, 10, 13.5, 17, 20.5, 24])


@dataclass(frozen=True, eq=False)
class Member:
    values: FloatArray  # (unknowns,): with its errors
    level_m: FloatArray  # (tanks,) at the start
    zone_m3s: FloatArray  # (the plan's grid, zones)

    def values_at(self, step: int, zone: slice) -> FloatArray:
        """The unknowns at one of the grid's times."""
        values = self.values.copy()
        values[zone] = self.zone_m3s[step]
        return values


def central_member(outset: Outset) -> Member:
    demand = np.array([forecast.value for forecast in outset.forecasts])
    return Member(outset.memory.values, outset.memory.conditions.tank_level_m, demand)


def erring_members(outset: Outset, solver: Solver) -> list[Member]:
    """Their errors are stretched, so that the farthest of so few lies at the 95% limit."""
    central, tanks, pairs = central_member(outset), outset.site.network.tanks, outset.plan.pairs
    doubt = doubt_of(outset, solver)
    errors, demand = stretch(pairs) * doubt.errors, _demand_errors(outset, doubt)
    return [
        Member(
            central.values + sign * errors[:, pair],
            (central.level_m + sign * errors[outset.unknowns.level, pair]).clip(
                tanks.min_level_m, tanks.max_level_m
            ),
            (central.zone_m3s + sign * demand[:, :, pair]).clip(min=0),
        )
        for pair in range(pairs)
        for sign in (1, -1)
    ]


def _demand_errors(outset: Outset, doubt: Doubt) -> FloatArray:
    """(grid, zones, pairs): the estimate's error fades, and new ones make up the rest."""
    now = stretch(outset.plan.pairs) * doubt.errors[outset.unknowns.zone]
    errors, draws = [now], balanced_stretch(outset.plan.pairs) * _new_draws(outset)
    for k, ahead_s in enumerate(outset.plan.grid_s[1:], 1):
        kept = np.exp(-ahead_s / MEMORY_S) * outset.demand_scales[k] / outset.demand_scales[0]
        sigma = np.sqrt(np.diag(outset.covariances[k]))
        kept = np.minimum(kept, sigma / np.sqrt(np.diag(doubt.zone_covariance).clip(min=1e-300)))
        new = outset.covariances[k] - np.outer(kept, kept) * doubt.zone_covariance
        values, vectors = np.linalg.eigh(new / np.outer(sigma, sigma))
        root = vectors * np.sqrt(values.clip(min=0)) @ vectors.T
        errors.append(kept[:, None] * now + sigma[:, None] * (root @ draws[k]))
    return np.array(errors)


def _new_draws(outset: Outset) -> FloatArray:
    """(grid, zones, pairs), each with a mean square of 1 over the pairs, and smooth in time."""
    # Not seeded by the time, so that the intervals do not flicker from scan to scan.
    rng = generator(outset.site.name, "look ahead")
    drawn = rng.standard_normal((len(_DRAWN_S), len(outset.site.zones.names), outset.plan.pairs))
    # The covariance of an error that starts from nothing at the scan
    kept = np.exp(-_DRAWN_S / MEMORY_S)
    passing = np.exp(-abs(_DRAWN_S - _DRAWN_S[:, None]) / MEMORY_S) - np.outer(kept, kept)
    covariance = (1 - _ALL_DAY) * passing + _ALL_DAY * np.outer(1 - kept, 1 - kept)
    root = np.linalg.cholesky(covariance) / np.sqrt(np.diag(covariance))[:, None]
    between = np.array([np.interp(outset.plan.grid_s, _DRAWN_S, column) for column in root.T])
    draws = np.einsum("dg,dzp->gzp", between, drawn)
    # Zones that erred together by chance would do so at every scan. As far as so few pairs
    # allow, they are made independent.
    left, _, right = np.linalg.svd(draws, full_matrices=False)
    draws = left @ right
    return np.asarray(draws / np.sqrt(np.mean(draws**2, axis=2, keepdims=True)))
