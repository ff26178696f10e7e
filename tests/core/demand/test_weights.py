"""The weights find what predicts demand, and stay able to learn."""

import numpy as np
import pytest

from mainsight_core.demand import profile
from mainsight_core.demand.forecaster import MEMORY_S
from mainsight_core.demand.weights import drifted
from tests.core.demand.series import SIZE, daily, flat, metered, model_of, run, times_of, wandering


def weights_after(model, truth, rng):
    times = times_of(model, len(truth))
    return run(model, times, [metered(d, rng, sigma=0.002) for d in truth]).state.weights.mean(0)


@pytest.mark.parametrize("forecast", ["profile", "ratio"])
def test_each_zones_weight_goes_to_the_lag_that_predicts_it(forecast):
    model, rng = model_of(3, step_s=4 * 3600, forecast=forecast), np.random.default_rng(0)
    lags = 6 * np.array([1, 7, 14])
    departure = 0.15 * rng.standard_normal((6 * 70, 3))
    for zone, lag in enumerate(lags):
        for scan in range(lag, len(departure)):
            departure[scan, zone] = 0.9 * departure[scan - lag, zone] + 0.065 * rng.normal()
    weights = weights_after(model, SIZE * (1 + departure), rng)[1:4]
    assert weights.argmax(axis=0).tolist() == [0, 1, 2]
    assert (np.diag(weights) > 0.55).all()


@pytest.mark.parametrize("memory_s", [1800, 8 * 3600])
def test_the_last_scans_weight_finds_how_long_a_departure_lasts(memory_s):
    model, rng = model_of(6, step_s=900), np.random.default_rng(0)
    truth = wandering(model, times_of(model, 400), rng, memory_s=memory_s, sigma=0.1)
    rate = np.exp(weights_after(model, truth, rng)[profile.LAST_SCAN]) / MEMORY_S
    assert np.exp(-900 * rate).mean() == pytest.approx(np.exp(-900 / memory_s), abs=0.05)


@pytest.mark.parametrize(("real", "weight"), [(daily, 1.0), (flat, 0.0)])
def test_the_models_pattern_counts_only_if_it_is_true(real, weight):
    model, rng = model_of(4, daily), np.random.default_rng(0)
    truth = wandering(model, times_of(model, 24), rng, real, sigma=0.03)
    assert weights_after(model, truth, rng)[profile.PATTERN].mean() == pytest.approx(
        weight, abs=0.2
    )


def test_collapsed_weights_are_spread_again():
    first = profile.PROFILE.first_weights[:, None]
    collapsed = np.broadcast_to(first, (100, len(first), 2))
    weights = drifted(profile.PROFILE, collapsed, 60, np.random.default_rng(0))
    assert (weights.std(axis=0, ddof=1) > 0.049 * profile.PROFILE.first_sigmas[:, None]).all()
    np.testing.assert_allclose(weights.mean(axis=0), collapsed[0], atol=1e-12)
