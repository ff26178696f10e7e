"""The analysis step, against the textbook Kalman filter."""

from dataclasses import replace

import numpy as np
import pytest

from mainsight_core.demand.beliefs import DemandEvidence
from mainsight_core.demand.filter import assimilate, step_forward
from tests.core.demand.series import SIZE, START, metered, model_of, run, silence, times_of


def covariance_of(state):
    return state.covariance * np.outer(state.scale_m3s, state.scale_m3s)


def kalman(mean, covariance, evidence):
    """In information form, which the filter does not use."""
    h = evidence.sensitivity
    after = np.linalg.inv(np.linalg.inv(covariance) + h.T @ h)
    return after @ (np.linalg.solve(covariance, mean) + h.T @ evidence.observed), after


@pytest.mark.parametrize(("zones", "rows"), [(1, 1), (4, 2), (4, 9), (200, 60)])
def test_the_update_is_the_kalman_filters_even_with_more_zones_than_members(zones, rows):
    rng, model = np.random.default_rng(zones), model_of(zones)
    truth = SIZE * rng.uniform(0.8, 1.6, zones)
    evidence = metered(truth, rng, rng.random((rows, zones)), sigma=0.1)
    before = step_forward(model, None, START)
    after = assimilate(model, before, evidence)

    start = SIZE**2 * 1.05**2 * ((0.2**2 + 0.25**2) * np.eye(zones) + 0.35**2)
    mean, covariance = kalman(np.full(zones, SIZE), start, evidence)
    np.testing.assert_allclose(after.demand_m3s.mean(axis=0), mean, rtol=1e-5)
    np.testing.assert_allclose(covariance_of(after), covariance, atol=1e-6 * SIZE**2)


def test_perturbed_readings_give_the_members_the_posterior_correlations():
    rng, model = np.random.default_rng(0), model_of(3, members=10_000)
    evidence = metered(np.full(3, SIZE), rng, np.array([[1.0, 1, 0], [0, 0, 1]]), sigma=0.3)
    before = step_forward(model, None, START)
    _, covariance = kalman(before.mean_m3s, covariance_of(before), evidence)
    members = assimilate(model, before, evidence).demand_m3s
    np.testing.assert_allclose(np.cov(members.T), covariance, atol=0.03 * covariance.max())


def test_the_weights_move_as_in_a_bayesian_regression():
    """The ratio forecast is linear in its weights, so their exact posterior is known."""
    model = model_of(1, forecast="ratio", members=10_000, learn_errors=False)
    rng, times = np.random.default_rng(0), times_of(model, 3)
    rising = [metered(np.array([d]), rng, sigma=1e-5) for d in (SIZE, 1.5 * SIZE)]
    before = step_forward(model, run(model, times[:2], rising).state, times[2])
    evidence = metered(np.array([2.2 * SIZE]), rng, sigma=1e-5)
    after = assimilate(model, before, evidence)

    # Only the last scan's ratio differs from one: d = 1.5 (1 + 0.5 w), with w = 0.2 +- 0.1.
    slope, variance = 0.75 * SIZE, covariance_of(before)[0, 0]
    gain = 0.1**2 * slope / variance
    moved = 0.2 + gain * (2.2 - 1.65) * SIZE
    weight = after.weights[:, 0, 0]
    assert moved > 0.24
    assert weight.mean() == pytest.approx(moved / (moved + 0.8), rel=0.01)  # they sum to one
    assert weight.var() == pytest.approx(0.1**2 * (1 - gain * slope), rel=0.02)


def test_a_surprise_widens_the_forecast_before_the_update():
    rng, model = np.random.default_rng(0), model_of(2)
    steady = [metered(np.full(2, SIZE), rng, sigma=0.05) for _ in range(48)]
    times = times_of(model, 49)
    before = step_forward(model, run(model, times[:48], steady).state, times[48])
    jump = metered(np.array([3 * SIZE, SIZE]), rng, sigma=0.05)
    surprise = np.array([2 * SIZE, 0])
    after = assimilate(model, before, replace(jump, surprise_m3s=surprise))

    mean, _ = kalman(before.mean_m3s, covariance_of(before) + np.diag(surprise**2), jump)
    np.testing.assert_allclose(after.mean_m3s, mean, rtol=1e-6)
    assert assimilate(model, before, jump).mean_m3s[0] < 2.5 * SIZE < after.mean_m3s[0]


def test_two_exact_meters_on_one_pipe_are_believed():
    rng, model = np.random.default_rng(0), model_of(3)
    truth, meters = SIZE * np.array([1.2, 0.9, 1.1]), np.ones((2, 3))
    evidence = [metered(truth, rng, meters, sigma=1e-10) for _ in range(30)]
    state = run(model, times_of(model, 30), evidence).state
    assert state.mean_m3s.sum() == pytest.approx(truth.sum(), rel=1e-6)


def test_no_readings_leave_the_demands_as_forecast():
    model = model_of(2)
    before = step_forward(model, None, START)
    after = assimilate(model, before, silence(2))
    np.testing.assert_array_equal(after.demand_m3s, before.demand_m3s)
    np.testing.assert_array_equal(after.covariance, before.covariance)


@pytest.mark.parametrize(
    ("evidence", "cause"),
    [
        (DemandEvidence(np.ones((1, 3)), np.ones(1), np.zeros(2)), r"sensitivity is \(1, 3\)"),
        (DemandEvidence(np.ones((1, 2)), np.array([np.nan]), np.zeros(2)), "observed .* finite"),
        (DemandEvidence(np.ones((1, 2)), np.ones(1), np.full(2, np.inf)), "surprise.* finite"),
    ],
)
def test_malformed_evidence_is_refused_with_its_cause(evidence, cause):
    model = model_of(2)
    with pytest.raises(ValueError, match=cause):
        assimilate(model, step_forward(model, None, START), evidence)
