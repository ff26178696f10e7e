"""Tank levels carried from scan to scan by their flows, with the errors that they gather."""

from dataclasses import dataclass, replace
from datetime import datetime
from functools import cached_property

import numpy as np

from mainsight_core.arrays import BoolArray, FloatArray
from mainsight_core.estimation.memory import Memory
from mainsight_core.hydraulics.port import Advance
from mainsight_core.network.tanks import Tanks
from mainsight_core.randomness import generator
from mainsight_core.site import Site
from mainsight_core.telemetry.measurement import sensor_places

# As shares of a tank's working range: a level that nothing tells us, the model's initial level
# at the model's own time zero, and the most that a believable reading differs from the carried one.
_UNKNOWN, _INITIAL, _BELIEVABLE = 0.3, 0.02, 0.15
_SHAPE_ERROR = 0.1  # of a change in level, since a tank's true area is seldom the model's
_LEAST_ERROR_M = 0.002
_NEAR_M = 0.01


@dataclass(frozen=True, eq=False)
class Levels:
    """Each tank's level before this scan's readings are weighed."""

    tanks: Tanks
    mean_m: FloatArray
    errors_m: FloatArray  # (tanks, draws), as in Memory
    measured: tuple[FloatArray, FloatArray]  # as from level_readings
    provisional: BoolArray  # it rests on one reading, which no second has borne out
    rise_per_flow: FloatArray  # m of level for each m3/s more inflow since the last scan

    @cached_property
    def sigma_m(self) -> FloatArray:
        return np.asarray(np.sqrt(np.mean(self.errors_m**2, axis=1)))

    @cached_property
    def believable(self) -> BoolArray:
        reach = _BELIEVABLE * self.tanks.range_m + 3 * self.sigma_m
        return abs(self.measured[0] - self.mean_m) <= reach

    @property
    def likely_m(self) -> FloatArray:
        """The reading if there is a believable one, else the carried level."""
        return np.where(self.believable, self.measured[0], self.mean_m)

    @property
    def doubt_m(self) -> FloatArray:
        """One standard deviation of `likely_m`."""
        return np.where(self.believable, self.measured[1], self.sigma_m)

    @property
    def near_limit_m(self) -> FloatArray:
        """The limit that each tank may have reached, else NaN."""
        low, high = self.tanks.min_level_m, self.tanks.max_level_m
        limit = np.where(2 * self.likely_m > low + high, high, low)
        return np.where(abs(self.likely_m - limit) <= 4 * self.doubt_m + _NEAR_M, limit, np.nan)

    @property
    def at_limit_m(self) -> FloatArray:
        """The limit that each tank seems to have reached, else NaN."""
        near = self.near_limit_m
        return np.where((self.likely_m == near) | (self.mean_m == near), near, np.nan)


def level_readings(site: Site, values: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Each tank's measured level and its sigma; NaN where it has no reading that it could hold."""
    network, tanks = site.network, site.network.tanks
    places, datums = sensor_places(site)  # a node's head stands at the node's own number
    level, sigma = np.full((2, len(network.nodes.ids)), np.nan)
    for s in np.flatnonzero(np.isin(places, tanks.node) & ~np.isnan(values)).tolist():
        sensor, node = site.sensors[s], places[s]
        if sensor.use:
            level[node] = values[s] + datums[s] - network.nodes.elevation_m[node]
            sigma[node] = sensor.sigma_at(values[s])
    level, sigma = level[tanks.node], sigma[tanks.node]
    inside = level.clip(tanks.min_level_m, tanks.max_level_m)
    possible = abs(level - inside) <= 5 * sigma + _BELIEVABLE * tanks.range_m
    return np.where(possible, inside, np.nan), np.where(possible, sigma, np.nan)


def first_levels(site: Site, time: datetime, measured: tuple[FloatArray, FloatArray]) -> Levels:
    """With no past: vague, about the reading or else the model's initial level."""
    tanks, unread = site.network.tanks, np.isnan(measured[0])
    as_modelled = unread & site.timeline.is_time_zero(time)
    sigma = tanks.range_m * np.where(as_modelled, _INITIAL, _UNKNOWN) + _LEAST_ERROR_M
    mean = np.where(unread, tanks.initial_level_m, measured[0])
    errors = sigma[:, None] * _draws(site, time)
    return Levels(tanks, mean, errors, measured, np.ones_like(unread), np.zeros(len(mean)))


def carried_levels(
    site: Site,
    memory: Memory,
    advance: Advance,
    inflow_m3s: FloatArray,
    time: datetime,
    measured: tuple[FloatArray, FloatArray],
) -> Levels:
    """Where the last scan's flows have taken each level; `inflow_m3s` is expected at this scan."""
    tanks, before_m = site.network.tanks, memory.conditions.tank_level_m
    rise_per_flow = (time.timestamp() - memory.time_s) / tanks.area_m2(before_m).clip(min=1e-6)
    # The advance held the old demands and statuses; they changed at some moment in between.
    missed_m = (inflow_m3s - advance.tank_inflow_m3s) * rise_per_flow / 2
    mean = (advance.tank_level_m + missed_m).clip(tanks.min_level_m, tanks.max_level_m)
    fresh = np.sqrt(missed_m**2 + (_SHAPE_ERROR * (mean - before_m)) ** 2 + _LEAST_ERROR_M**2)
    errors = memory.level_errors_m + memory.inflow_errors_m3s * rise_per_flow[:, None]
    errors = errors[:, np.arange(site.limits.samples) % errors.shape[1]]  # the count can change
    errors += fresh[:, None] * _draws(site, time)
    widest = _UNKNOWN * tanks.range_m + _LEAST_ERROR_M
    errors *= np.minimum(1, widest / np.sqrt(np.mean(errors**2, axis=1)))[:, None]
    carried = Levels(tanks, mean, errors, measured, memory.provisional, rise_per_flow)

    # When the second reading contradicts the first, neither has the better claim: start again.
    afresh = memory.provisional & ~np.isnan(measured[0]) & ~carried.believable
    carried = replace(carried, provisional=memory.provisional & ~carried.believable)
    if not afresh.any():
        return carried
    first = first_levels(site, time, measured)
    return replace(
        carried,
        mean_m=np.where(afresh, first.mean_m, mean),
        errors_m=np.where(afresh[:, None], first.errors_m, errors),
    )


def _draws(site: Site, time: datetime) -> FloatArray:
    shape = len(site.network.tanks.node), site.limits.samples
    return generator(site.name, "levels", time).standard_normal(shape)
