"""Demand series with known truth, and a loop that drives the filter over them."""

from dataclasses import dataclass
from datetime import UTC, datetime

import numpy as np

from mainsight_core.demand.beliefs import DemandEvidence, DemandModel
from mainsight_core.demand.filter import DemandState, assimilate, prior_of, step_forward
from mainsight_core.demand.tuning import DemandTuning
from mainsight_core.timeline import Timeline

START = datetime(2026, 1, 5, tzinfo=UTC)  # a Monday
SIZE = 0.02  # m3/s


def flat(clock):
    return 1.0


def daily(clock):
    angle = 2 * np.pi * (clock.hour + clock.minute / 60) / 24
    return 1 - 0.4 * np.cos(angle - 0.7) - 0.25 * np.cos(2 * angle - 1)


def model_of(zones, shape=flat, step_s=3600, zone=UTC, **tuning):
    timeline, size = Timeline(step_s, zone), np.full(zones, SIZE)

    def patterned(time):
        return size * shape(timeline.wall_clock(time))

    return DemandModel("test", timeline, patterned, size, DemandTuning(**tuning))


def times_of(model, scans, start=START):
    return [start + k * model.timeline.step for k in range(scans)]


def wandering(model, times, rng, shape=flat, sigma=0.2, memory_s=8 * 3600):
    """(scans, zones): a shape times a factor that wanders apart in each zone."""
    kept = np.exp(-model.timeline.step_s / memory_s)
    drift, rows = sigma * rng.standard_normal(len(model.typical_m3s)), []
    for time in times:
        drift = kept * drift + np.sqrt(1 - kept**2) * sigma * rng.standard_normal(len(drift))
        rows.append(SIZE * shape(model.timeline.wall_clock(time)) * np.exp(drift))
    return np.array(rows)


def metered(demand, rng, meters=None, sigma=0.01, offset=0.0):
    """Readings of `meters @ demand`; `sigma` is in SIZEs, and `offset` is its lasting part."""
    sensitivity = (np.eye(len(demand)) if meters is None else meters) / (sigma * SIZE)
    noise = rng.standard_normal(len(sensitivity))
    error = noise if np.isscalar(offset) and not offset else 0.8 * offset + 0.6 * noise
    return DemandEvidence(sensitivity, sensitivity @ demand + error, np.zeros(len(demand)))


def silence(zones):
    return DemandEvidence(np.zeros((0, zones)), np.zeros(0), np.zeros(zones))


@dataclass
class Run:
    mean: np.ndarray  # (scans, zones), of each scan's prior
    sigma: np.ndarray
    state: DemandState

    def coverage(self, truth, first=0):
        return np.mean((np.abs(self.mean - truth) <= 1.96 * self.sigma)[first:])

    def error(self, truth, first=0):
        """The root mean square, in SIZEs."""
        return np.sqrt(np.mean((self.mean - truth)[first:] ** 2)) / SIZE


def run(model, times, evidence, state=None):
    means, sigmas = [], []
    for time, readings in zip(times, evidence, strict=True):
        state = step_forward(model, state, time)
        prior = prior_of(state)
        np.linalg.cholesky(prior.covariance)
        assert (prior.mean_m3s >= 0).all()
        means.append(prior.mean_m3s)
        sigmas.append(np.sqrt(np.diag(prior.covariance)))
        state = assimilate(model, state, readings)
    return Run(np.array(means), np.array(sigmas), state)
