"""The whole cycle, on series whose truth is known."""

from dataclasses import fields, is_dataclass
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import pytest

from mainsight_core.demand.filter import assimilate, forecast, prior_of, step_forward
from mainsight_core.demand.tuning import DemandTuning
from tests.core.demand.series import (
    SIZE,
    START,
    daily,
    flat,
    metered,
    model_of,
    run,
    silence,
    times_of,
    wandering,
)

BOTH = pytest.mark.parametrize("kind", ["profile", "ratio"])


def leaves(value):
    if not is_dataclass(value):
        return [value]
    return [leaf for field in fields(value) for leaf in leaves(getattr(value, field.name))]


def test_a_cold_start_is_the_models_pattern_with_a_doubt_common_to_all_zones():
    model = model_of(3, daily)
    prior = prior_of(step_forward(model, None, START))
    np.testing.assert_allclose(prior.mean_m3s, model.patterned_m3s(START))
    assert (np.sqrt(np.diag(prior.covariance)) > 0.4 * prior.mean_m3s).all()
    assert prior.covariance[0, 1] > 0.4 * prior.covariance[0, 0]


@pytest.mark.parametrize("factor", [0.3, 3.0])
def test_a_model_that_is_far_off_is_corrected_in_unmetered_zones_too(factor):
    model, rng = model_of(6, daily), np.random.default_rng(0)
    times = times_of(model, 72)
    truth = factor * wandering(model, times, rng, daily, sigma=0.05)
    found = run(model, times, [metered(d, rng, np.eye(6)[:5]) for d in truth])
    ratio = (found.mean / truth)[-24:].mean(axis=0)
    np.testing.assert_allclose(ratio[:5], 1, atol=0.05)
    assert abs(np.log(ratio[5])) < abs(np.log(factor)) / 3


@pytest.mark.parametrize(("modelled", "real"), [(flat, daily), (daily, flat)])
def test_the_real_daily_shape_replaces_the_models(modelled, real):
    model, rng = model_of(4, modelled), np.random.default_rng(0)
    times = times_of(model, 6 * 24)
    truth = wandering(model, times, rng, real, sigma=0.03)
    found = run(model, times[:-23], [metered(d, rng) for d in truth[:-23]])
    day = np.array([forecast(model, found.state, 3600 * hours).value for hours in range(1, 24)])
    assert np.abs(day - truth[-23:]).mean() < 0.05 * SIZE  # the model's shape is 0.28 off


def test_a_weekend_on_any_days_is_learned():
    def working(clock):
        return 0.6 if clock.weekday() in (4, 5) else daily(clock)

    model, rng = model_of(3, step_s=3 * 3600), np.random.default_rng(0)
    times = times_of(model, 25 * 8)  # until a Thursday night
    truth = wandering(model, times, rng, working, sigma=0.04)
    state = run(model, times, [metered(d, rng) for d in truth]).state
    friday_evening = forecast(model, state, 21 * 3600).value
    np.testing.assert_allclose(friday_evening / SIZE, 0.6, atol=0.08)


@BOTH
@pytest.mark.parametrize("change", [(3, 29), (10, 25)])
def test_the_morning_peak_keeps_its_local_hour_through_a_clock_change(kind, change):
    def peaked(clock):
        return 2.0 if clock.hour == 7 else 1.0

    model = model_of(2, zone=ZoneInfo("Europe/Rome"), forecast=kind)
    rng, start = np.random.default_rng(0), datetime(2026, *change, tzinfo=UTC) - timedelta(days=6)
    times = times_of(model, 8 * 24, start)
    truth = wandering(model, times, rng, peaked, sigma=0.02)
    found = run(model, times, [metered(d, rng) for d in truth])
    for day in (6, 7):
        hours = slice(24 * day, 24 * day + 24)
        assert found.mean[hours, 0].argmax() == truth[hours, 0].argmax()


@BOTH
@pytest.mark.parametrize("modelled", [daily, lambda clock: 0.0])
def test_days_of_zero_demand_and_its_return_are_followed(kind, modelled):
    model, rng = model_of(2, modelled, forecast=kind), np.random.default_rng(0)
    times = times_of(model, 8 * 24)
    truth = wandering(model, times, rng, daily, sigma=0.05)
    truth[24:120, 0] = 0
    found = run(model, times, [metered(d, rng, sigma=0.003) for d in truth])
    assert found.mean[72:120, 0].mean() < 0.03 * SIZE
    assert np.abs(found.mean - truth)[126:, 0].mean() < 0.2 * SIZE
    assert found.mean.max() < 3 * SIZE
    assert found.coverage(truth, 144) > 0.88


@BOTH
@pytest.mark.parametrize("step_s", [60, 900, 7200, 86_400])
def test_one_scan_ahead_is_the_next_prior_at_any_length_of_scan(kind, step_s):
    model, rng = model_of(8, daily, step_s, forecast=kind), np.random.default_rng(0)
    times = times_of(model, 81)
    truth = wandering(model, times, rng, daily)
    found = run(model, times[:-1], [metered(d, rng, sigma=0.002) for d in truth[:-1]])
    said = forecast(model, found.state, step_s)
    prior = prior_of(step_forward(model, found.state, times[-1]))
    np.testing.assert_array_equal(said.value, prior.mean_m3s)
    np.testing.assert_allclose(said.upper - said.value, 1.96 * np.sqrt(np.diag(prior.covariance)))
    assert 0.88 < found.coverage(truth[:-1], 10) < 0.99


@BOTH
@pytest.mark.parametrize("seed", range(8))
def test_any_run_of_gaps_and_wild_evidence_leaves_a_sound_state_of_one_size(kind, seed):
    rng = np.random.default_rng(seed)
    zones, step_s = int(rng.integers(1, 12)), int(rng.choice([60, 900, 3600, 86_400]))
    on_by_day = [daily, lambda clock: 3.0 * (8 <= clock.hour < 16)][seed % 2]
    model = model_of(zones, on_by_day, step_s, ZoneInfo("Australia/Lord_Howe"), forecast=kind)
    state, time = step_forward(model, None, START), START
    sizes = [np.size(leaf) for leaf in leaves(state)]
    for _ in range(50):
        truth = SIZE * rng.choice([-1, 0, 1, 1, 1, 100], zones)
        meters = rng.choice([0.0, 0, 1, -1], (rng.integers(0, 2 * zones), zones))
        evidence = metered(truth, rng, meters, sigma=10 ** rng.uniform(-8, 2))
        before = [np.copy(leaf) for leaf in leaves(state)]
        after = assimilate(model, state, evidence) if rng.random() < 0.9 else state
        said = forecast(model, after, 86_400)
        assert ((said.lower >= 0) & (said.lower <= said.value) & (said.value < said.upper)).all()
        for old, new in zip(before, leaves(state), strict=True):
            np.testing.assert_array_equal(old, new)

        time += model.timeline.step * int(rng.choice([1, 1, 1, 2, 97, 2000]))
        state = step_forward(model, after, time)
        assert np.isfinite(np.linalg.cholesky(prior_of(state).covariance)).all()
        assert (state.demand_m3s.std(axis=0) > 0).all()
    assert [np.size(leaf) for leaf in leaves(state)] == sizes
    assert all(type(leaf) in (np.ndarray, int, float) for leaf in leaves(state))


def test_the_same_scans_give_the_same_members():
    model = model_of(2)
    first, second = (run(model, times_of(model, 3), [silence(2)] * 3).state for _ in range(2))
    np.testing.assert_array_equal(first.demand_m3s, second.demand_m3s)
    np.testing.assert_array_equal(first.weights, second.weights)


def test_time_cannot_stand_still():
    model = model_of(1)
    with pytest.raises(ValueError, match="cannot step to 2026-01-05"):
        step_forward(model, step_forward(model, None, START), START)


@pytest.mark.parametrize(
    "setting",
    [
        {"members": 3},
        {"members": 50.5},
        {"forecast": "arima"},
        {"level_sigma": 0},
        {"common_sigma": float("nan")},
        {"wander_sigma": 25},
        {"lasting_share": -1},
    ],
)
def test_a_bad_setting_is_refused_by_name(setting):
    with pytest.raises(ValueError, match=f"^{next(iter(setting))} must be"):
        DemandTuning(**setting)
