"""What the readings would be if nothing happened: a linear Kalman filter beside the estimator.

The estimator treats the model's lasting errors as new in every scan, so a small change hides among
them. This filter carries them, and so sees a change against the readings' own recent past. Its
state lists each zone's demand; each sensor's share of the model's lasting error, in standard
deviations of that share; and each sensor's own offset.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from mainsight_core.arrays import BoolArray, FloatArray, IntArray
from mainsight_core.covariances import inverse
from mainsight_core.demand.beliefs import DemandStep
from mainsight_core.estimation.effects import Effects
from mainsight_core.estimation.scales import ErrorScales
from mainsight_core.estimation.unknowns import Source
from mainsight_core.timeline import DAY_S

_LASTS_S = 4 * DAY_S  # after so long, a lasting error keeps a correlation of 1/e
# A slow change in the flows moves an error the same way scan after scan, which a random walk
# with steps of that size would not keep up with.
_DRIFT = 4.0
_CREEP = 0.02  # of a sensor's offset in one scan, in its own sigmas
_UNKNOWN = 100.0  # standard deviations
_DIRECTION_COLUMNS = 128
_WARM_UP_READINGS = 8
_SCATTER_SCANS, _MOST_SURPRISE = 96, 9.0


@dataclass(frozen=True, eq=False)
class Baseline:
    time_s: int
    mean: FloatArray
    covariance: FloatArray
    # (sensors, columns) of unit length: the mix of model errors that each sensor last felt
    directions: NDArray[np.float32]
    scatter: FloatArray  # (sensors,): the variance that each has shown beyond all that is modelled
    readings: IntArray  # (sensors,): how many that rests on

    def is_warm(self, sensors: IntArray) -> bool:
        """Whether most of these have been read often enough for a change to show."""
        return bool(2 * np.sum(self.readings[sensors] >= _WARM_UP_READINGS) > len(sensors))


@dataclass(frozen=True, eq=False)
class Step:
    """The filter at one scan, before its readings. Rows are those of the scan's Effects."""

    prior: Baseline
    carry: FloatArray  # (state,): how much of the last state came through
    sensor: IntArray  # (rows,)
    observation: FloatArray  # (rows, state)
    noise: FloatArray  # (rows, rows)
    innovation: FloatArray
    distrust: FloatArray  # (rows,): a further variance, in this scan alone

    @cached_property
    def covariance(self) -> FloatArray:
        noise = self.noise + np.diag(self.distrust)
        return self._with_state @ self.observation.T + noise

    @cached_property
    def _with_state(self) -> FloatArray:
        """(rows, state): the covariance of the readings with the state."""
        return self.observation @ self.prior.covariance

    @cached_property
    def precision(self) -> FloatArray:
        return inverse(self.covariance)

    @cached_property
    def precision_beyond_demand(self) -> FloatArray:
        """Were next to nothing known of the zones' demands."""
        zones = len(self.carry) - 2 * len(self.prior.scatter)
        effects = self.observation[:, :zones] * np.sqrt(np.diag(self.prior.covariance)[:zones])
        return inverse(self.covariance + _UNKNOWN**2 * effects @ effects.T)

    @cached_property
    def gain(self) -> FloatArray:
        return self._with_state.T @ self.precision

    def noisier(self, variance: FloatArray) -> "Step":
        return replace(self, distrust=self.distrust + variance)

    def left_out(self, innovation: FloatArray) -> tuple[FloatArray, FloatArray]:
        """How far each reading lies from what the others imply: in SI, and in its usual sigmas."""
        own = np.diag(self.precision)
        off = self.precision @ innovation / own
        return off, off / np.sqrt(np.maximum(1 / own - self.distrust, np.diag(self.noise)))

    def posterior(self, unexplained: FloatArray, trusted: BoolArray) -> Baseline:
        """`unexplained` is the innovation, less what is put down to events."""
        prior, sensor, gain = self.prior, self.sensor[trusted], self.gain
        # Joseph's form, which stays positive, in the order that takes the fewest products.
        covariance = prior.covariance - gain @ self._with_state
        noise = self.noise + np.diag(self.distrust)
        covariance -= (covariance @ self.observation.T - gain @ noise) @ gain.T
        scatter, readings = prior.scatter.copy(), prior.readings.copy()
        readings[sensor] = np.minimum(readings[sensor] + 1, _SCATTER_SCANS)
        excess = (self.left_out(unexplained)[1] ** 2).clip(max=_MOST_SURPRISE) - 1
        size = np.minimum(1 / np.diag(self.precision), np.diag(self.noise))
        scatter[sensor] += (excess * size)[trusted] / (readings[sensor] + _WARM_UP_READINGS)
        return replace(
            prior,
            mean=prior.mean + self.gain @ self.innovation,
            covariance=(covariance + covariance.T) / 2,
            scatter=scatter.clip(min=0),
            readings=readings,
        )


def no_baseline(zones: int, sensors: int) -> Baseline:
    size, zeros = zones + 2 * sensors, np.zeros(sensors)
    directions = np.zeros((sensors, _DIRECTION_COLUMNS), np.float32)
    return Baseline(
        0, np.zeros(size), np.zeros((size, size)), directions, zeros, zeros.astype(np.int64)
    )


def step_of(before: Baseline, demand: DemandStep, effects: Effects, scales: ErrorScales) -> Step:
    zones, sensors, sensor = len(demand.mean_m3s), len(before.scatter), effects.sensor
    lasting = effects.lasting(scales)
    size = _lengths(lasting)
    unit, fade = (
        lasting / size.clip(min=1e-300),
        np.exp(-(demand.time_s - before.time_s) / _LASTS_S),
    )
    directions = before.directions.copy()
    directions[sensor] = _folded(unit)

    # The share of each standing error's variance that is new: all of it at a first reading.
    first = before.readings[sensor] == 0
    renewed = np.where(first, 1.0, 1 - fade**2)
    alike, moved = _turned(before.directions[sensor], directions[sensor])
    turned, renewing = fade * moved * ~first[:, None], np.sqrt(renewed)[:, None] * unit
    error_carry, drift, creep = np.ones(sensors), np.zeros((sensors, sensors)), np.zeros(sensors)
    error_carry[sensor] = fade * alike
    drift[np.ix_(sensor, sensor)] = turned @ turned.T + renewing @ renewing.T
    offset = scales.factor[Source.OFFSET] * effects.offset_sigma
    creep[sensor] = (_CREEP * effects.sigma) ** 2 + renewed * offset**2

    demand_carry, wander = demand.carry, demand.wander
    if before.time_s != demand.previous_s:  # the two filters have not run side by side
        demand_carry, wander = 0 * demand.carry, demand.covariance
    # Once it is warm, a jump in demand is news. Until then it must not pass for a lasting error.
    extra = effects.unmodelled_m3s if before.is_warm(sensor) else effects.unforeseen_m3s
    wander = wander + np.diag(extra**2)
    carry = np.concatenate([demand_carry, error_carry, np.ones(sensors)])
    mean = carry * before.mean
    mean[:zones] += demand.mean_m3s - demand_carry * demand.previous_m3s
    covariance = np.outer(carry, carry) * before.covariance
    errors, offsets = slice(zones, zones + sensors), slice(zones + sensors, None)
    covariance[:zones, :zones] += wander
    covariance[errors, errors] += drift
    covariance[offsets, offsets] += np.diag(creep)

    picked = np.eye(sensors)[sensor]
    observation = np.hstack([effects.by_zone, size * picked, picked])
    noise = effects.fresh_covariance(scales) + effects.passing @ effects.passing.T
    noise += np.diag(effects.sigma**2 + before.scatter[sensor])
    prior = Baseline(demand.time_s, mean, covariance, directions, before.scatter, before.readings)
    innovation = effects.innovation + effects.by_zone @ demand.mean_m3s - observation @ mean
    return Step(prior, carry, sensor, observation, noise, innovation, np.zeros(len(sensor)))


def _turned(old: NDArray[np.float32], new: NDArray[np.float32]) -> tuple[FloatArray, FloatArray]:
    """How much of each sensor's error carries over, and the mix of causes behind the rest.

    It carries over as far as the sensor still feels the same mix, which a pump's start upsets.
    """
    cosine = np.sum(old * new, axis=1, dtype=float)
    lost = (_DRIFT * (1 - cosine**2)).clip(0, 1)
    moved = np.sqrt(lost)[:, None] * _unit(new - cosine[:, None] * old)
    return np.sign(cosine) * np.sqrt(1 - lost), moved


def _folded(unit: FloatArray) -> FloatArray:
    """A sketch of a sketch, with rows of unit length."""
    folded = np.zeros((len(unit), _DIRECTION_COLUMNS))
    for start in range(0, unit.shape[1], _DIRECTION_COLUMNS):
        fold = unit[:, start : start + _DIRECTION_COLUMNS]
        folded[:, : fold.shape[1]] += fold
    return _unit(folded)


def _unit(rows: FloatArray) -> FloatArray:
    return np.asarray(rows / _lengths(rows).clip(min=1e-300))


def _lengths(rows: FloatArray) -> FloatArray:
    return np.asarray(np.sqrt(np.einsum("ij,ij->i", rows, rows))[:, None])
