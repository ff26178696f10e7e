"""The recursive evidence for a step, against the likelihood of the whole series at once."""

from types import SimpleNamespace

import numpy as np
import pytest
from scipy.stats import multivariate_normal

from mainsight_core.diagnosis.bursts.baseline import Baseline, Step
from mainsight_core.diagnosis.bursts.events import Event, first_look, followed, opened, trace_of
from mainsight_core.diagnosis.bursts.outflows import leaks_of

STATES, ROWS, CAUSES, SCANS = 4, 3, 5, 6


@pytest.mark.parametrize("seed", range(5))
def test_the_odds_and_sizes_are_those_of_one_batch_fit(seed):
    rng = np.random.default_rng(seed)
    carry, observation = rng.uniform(0.5, 1, STATES), rng.normal(size=(SCANS, ROWS, STATES))
    signatures, readings = rng.normal(size=(SCANS, ROWS, CAUSES)), rng.normal(size=(SCANS, ROWS))
    nodes, usual, rows = np.arange(2), 50.0, np.arange(ROWS)

    state, event = (
        Baseline(0, np.zeros(STATES), np.zeros((STATES, STATES)), None, np.zeros(ROWS), 0 * rows),
        None,
    )
    for scan in range(SCANS):
        mean, covariance = carry * state.mean, np.outer(carry, carry) * state.covariance
        prior = Baseline(scan, mean, covariance + np.eye(STATES), None, state.scatter, 0 * rows)
        news = readings[scan] - observation[scan] @ mean
        step = Step(prior, carry, rows, observation[scan], np.eye(ROWS), news, np.zeros(ROWS))
        causes = SimpleNamespace(
            signatures=lambda _, scan=scan: signatures[scan],
            usual_sizes=lambda _: np.full(CAUSES, usual),
            log_priors=lambda *_: np.zeros(CAUSES),
            demand_m3s=np.ones(1),
        )
        causes.about = lambda _, same=causes: same
        demand = SimpleNamespace(mean_m3s=np.ones(1), previous_m3s=np.ones(1), carry=np.ones(1))
        if scan == 2:
            event = opened(first_look(causes, nodes, 1, step.precision, news), step, causes)
        elif event:
            event = followed(trace_of(event, step, causes, demand), step, news, step.precision)
        state = step.posterior(news, rows < 0)

    # Each scan's readings, as a sum over the shocks that the state has had so far.
    shocks = np.block(
        [[observation[t] * carry ** (t - s) * (s <= t) for s in range(SCANS)] for t in range(SCANS)]
    )
    quiet, series = shocks @ shocks.T + np.eye(SCANS * ROWS), readings.ravel()
    signatures[:2] = 0
    for cause, step in enumerate(usual * signatures.reshape(-1, CAUSES).T):
        stepped = quiet + np.outer(step, step)
        with_it, without = (multivariate_normal(cov=c).logpdf(series) for c in (stepped, quiet))
        assert event.log_odds[cause] == pytest.approx(with_it - without, abs=1e-6)
        size = usual * step @ np.linalg.solve(stepped, series)
        assert event.size[cause] == pytest.approx(size, abs=1e-6)


def test_the_estimator_is_told_of_a_burst_at_one_of_several_places_not_a_little_at_each():
    odds, size = np.array([16, 10, 5]) / 31, 0.01
    burst = Event(
        *(0, 3, np.array([7, 2, 4]), np.log(odds), np.full(3, size), np.full(3, 1e-6)),
        *(None, -np.inf, None, 0),
    )
    leaks, order = leaks_of((burst,)), [1, 2, 0]
    assert leaks.nodes.tolist() == [2, 4, 7]
    assert leaks.mean_m3s == pytest.approx(size * odds[order])
    multinomial = size**2 * (np.diag(odds) - np.outer(odds, odds)) + 1e-6 * np.outer(odds, odds)
    assert leaks.modes_m3s @ leaks.modes_m3s.T == pytest.approx(multinomial[np.ix_(order, order)])
