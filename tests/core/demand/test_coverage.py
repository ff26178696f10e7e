"""The prior's 95% interval holds the truth, and is no wider than it must be."""

from datetime import timedelta

import numpy as np
import pytest

from mainsight_core.demand.filter import assimilate, forecast, prior_of, step_forward
from tests.core.demand.series import (
    SIZE,
    daily,
    metered,
    model_of,
    run,
    silence,
    times_of,
    wandering,
)


def best_error(sigma, step_s, memory_s=8 * 3600):
    """Of a forecast that knows the process and the last demand."""
    return sigma * np.sqrt(1 - np.exp(-2 * step_s / memory_s))


def test_each_zone_learns_its_own_error_size_and_nears_the_best_forecast():
    model, rng = model_of(9, step_s=900), np.random.default_rng(0)
    times, sigma = times_of(model, 400), np.repeat([0.03, 0.1, 0.3], 3)
    truth = wandering(model, times, rng, sigma=sigma)
    found = run(model, times, [metered(d, rng, sigma=0.001) for d in truth])
    best = best_error(sigma, 900)
    np.testing.assert_allclose((found.sigma / found.mean)[200:].mean(axis=0), best, rtol=0.2)
    assert ((found.mean / truth)[200:].std(axis=0) < 1.15 * best).all()
    assert 0.93 < found.coverage(truth, 50) < 0.97


def test_the_interval_is_wide_in_restless_hours_and_narrow_in_quiet_ones():
    model, rng = model_of(6), np.random.default_rng(0)
    times = times_of(model, 21 * 24)
    restless = np.array([8 <= time.hour < 20 for time in times])
    errors = np.where(restless, 0.1, 0.02)[:, None] * rng.standard_t(5, (len(times), 6))
    truth = SIZE * (1 + errors)
    found = run(model, times, [metered(d, rng, sigma=0.002) for d in truth])
    late = np.arange(len(times)) >= 14 * 24
    inside = np.abs(found.mean - truth) < 1.96 * found.sigma
    assert found.sigma[late & restless].mean() > 2.5 * found.sigma[late & ~restless].mean()
    assert 0.89 < inside[late & restless].mean() < 0.99
    assert 0.89 < inside[late & ~restless].mean() < 0.995


def test_the_day_ahead_interval_is_honest_in_the_first_two_days():
    model, rng = model_of(40, daily, step_s=900), np.random.default_rng(1)
    times, state, inside = times_of(model, 288), None, []
    truth = wandering(model, times, rng, daily)
    for time, now, tomorrow in zip(times, truth, truth[96:], strict=False):
        state = assimilate(model, step_forward(model, state, time), metered(now, rng))
        said = forecast(model, state, 86_400)
        inside.append((said.lower <= tomorrow) & (tomorrow <= said.upper))
    assert 0.9 < np.mean(inside) < 0.99


def test_weak_readings_are_not_taken_for_a_good_forecast():
    model, rng = model_of(10, step_s=900, lasting_share=0.001), np.random.default_rng(0)
    times = times_of(model, 400)
    truth = wandering(model, times, rng)
    found = run(model, times, [metered(d, rng, sigma=0.4) for d in truth])
    assert 0.9 < found.coverage(truth, 200) < 0.99


def test_an_error_that_repeats_in_every_scan_is_not_averaged_away():
    rng = np.random.default_rng(0)
    trusting, model = model_of(30, step_s=900, lasting_share=0.001), model_of(30, step_s=900)
    times, offset = times_of(model, 200), rng.standard_normal(30)
    truth = wandering(model, times, rng, sigma=0.05)
    evidence = [metered(d, rng, sigma=0.1, offset=offset) for d in truth]
    assert run(trusting, times, evidence).coverage(truth, 100) < 0.8
    assert run(model, times, evidence).coverage(truth, 100) > 0.93


def test_two_hundred_zones_that_share_meters_are_known_better_than_by_the_model():
    model, rng = model_of(200, step_s=900), np.random.default_rng(0)
    times, meters = times_of(model, 60), 1.0 * (rng.random((100, 200)) < 0.3)
    truth = wandering(model, times, rng)
    found = run(model, times, [metered(d, rng, meters, sigma=0.05) for d in truth])
    assert found.error(truth, 30) < 0.85 * np.sqrt(np.mean((truth[30:] / SIZE - 1) ** 2))
    assert 0.92 < found.coverage(truth, 30) < 0.99


@pytest.mark.parametrize("kind", ["profile", "ratio"])
def test_zones_behind_one_meter_or_none_stay_near_the_model_for_months(kind):
    model, rng = model_of(6, step_s=4 * 3600, forecast=kind), np.random.default_rng(0)
    times = times_of(model, 600)
    truth = wandering(model, times, rng, daily, sigma=0.1) * np.exp(0.15 * rng.normal(size=6))
    meter = np.array([[1.0, 1, 1, 1, 1, 0]])
    found = run(model, times, [metered(d, rng, meter) for d in truth])
    np.testing.assert_allclose(found.mean[-42:].mean(axis=0), truth.mean(), rtol=0.25)
    assert found.coverage(truth, 300) > 0.9
    assert found.sigma[-42:].mean() < 0.5 * SIZE


@pytest.mark.parametrize("kind", ["profile", "ratio"])
def test_in_a_gap_the_spread_grows_to_an_honest_and_bounded_level(kind):
    model, rng = model_of(20, daily, forecast=kind), np.random.default_rng(0)
    times = times_of(model, 192)
    truth = wandering(model, times, rng, daily, sigma=0.15)
    seen = run(model, times[:120], [metered(d, rng) for d in truth[:120]])
    gap = run(model, times[120:], [silence(20)] * 72, seen.state)
    relative = (gap.sigma / gap.mean).mean(axis=1)
    assert relative[0] < 0.1 < 0.13 < relative[-1] < 0.3
    assert 0.88 < gap.coverage(truth[120:]) < 0.995

    # Skipping the scans says much the same as running them empty.
    skipped = forecast(model, seen.state, 72 * 3600)
    assert np.mean(skipped.value / gap.mean[-1]) == pytest.approx(1, abs=0.05)
    assert np.mean((skipped.upper - skipped.value) / 1.96 / gap.sigma[-1]) == pytest.approx(
        1, abs=0.2
    )

    years_on = prior_of(step_forward(model, seen.state, times[0] + timedelta(days=3650)))
    relative = np.sqrt(np.diag(years_on.covariance)) / years_on.mean_m3s
    assert ((relative > 0.35) & (relative < 0.8)).all()
