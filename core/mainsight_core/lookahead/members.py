"""The futures that are run: the estimate itself, and pairs that err from it either way."""

from dataclasses import dataclass

import numpy as np

from mainsight_core.arrays import FloatArray
from mainsight_core.covariances import SIGMAS_95
from mainsight_core.demand.forecaster import MEMORY_S
from mainsight_core.hydraulics.port import Solver
from mainsight_core.lookahead.doubt import fresh_sigmas, lasting_errors
from mainsight_core.lookahead.outset import Outset
from mainsight_core.randomness import generator

_ALL_DAY = 0.3  # the share of the demand error's variance that does not fade within the day


@dataclass(frozen=True, eq=False)
class Member:
    values: FloatArray  # (unknowns,): with its lasting errors
    level_m: FloatArray  # (tanks,) at the start
    zone_m3s: FloatArray  # (the plan's grid, zones)
    fresh_sigma: FloatArray | None = None  # (unknowns,), signed: of errors new at each step
    pair: int = 0

    def values_at(self, step: int, zone: slice) -> FloatArray:
        """The unknowns at one of the grid's times."""
        values = self.values.copy()
        if self.fresh_sigma is not None:
            draws = np.random.default_rng([self.pair, step]).standard_normal(len(values))
            values += self.fresh_sigma * draws
        values[zone] = self.zone_m3s[step]
        return values


def central_member(outset: Outset) -> Member:
    demand = np.array([forecast.value for forecast in outset.forecasts])
    return Member(outset.memory.values, outset.memory.conditions.tank_level_m, demand)


def erring_members(outset: Outset, solver: Solver) -> list[Member]:
    central, tanks = central_member(outset), outset.site.network.tanks
    errors, fresh = lasting_errors(outset, solver), fresh_sigmas(outset)
    demand = _demand_errors(outset)
    return [
        Member(
            central.values + sign * errors[:, pair],
            (central.level_m + sign * errors[outset.unknowns.level, pair]).clip(
                tanks.min_level_m, tanks.max_level_m
            ),
            (central.zone_m3s + sign * demand[:, :, pair]).clip(min=0),
            sign * fresh,
            pair,
        )
        for pair in range(errors.shape[1])
        for sign in (1, -1)
    ]


def _demand_errors(outset: Outset) -> FloatArray:
    """(grid, zones, pairs): as wide as the forecast's interval, and alike in nearby hours."""
    grid_s, far = outset.plan.grid_s, outset.far_covariance
    # Not seeded by the time, so that the intervals do not flicker from scan to scan.
    rng = generator(outset.site.name, "look ahead")
    all_day, *fresh = rng.standard_normal((len(grid_s) + 1, len(far), outset.plan.pairs))
    passing = [fresh[0]]
    for kept, new in zip(np.exp(-np.diff(grid_s) / MEMORY_S), fresh[1:], strict=True):
        passing.append(kept * passing[-1] + np.sqrt(1 - kept**2) * new)
    draws = np.sqrt(_ALL_DAY) * all_day + np.sqrt(1 - _ALL_DAY) * np.array(passing)
    root = np.linalg.cholesky(far) / np.sqrt(np.diag(far))[:, None]
    sigma = np.array([(f.upper - f.value) / SIGMAS_95 for f in outset.forecasts])
    sigma[0] = sigma[1]  # the first step's demand is on its way to the first forecast
    return np.asarray(sigma[:, :, None] * (root @ draws))
