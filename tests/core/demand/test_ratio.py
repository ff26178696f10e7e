"""Okeya's forecast, worked by hand."""

from dataclasses import replace

import numpy as np
import pytest

from mainsight_core.demand.filter import forecast
from tests.core.demand.series import SIZE, metered, model_of, run, times_of


def test_the_forecast_is_equations_1_to_3_with_the_papers_weights():
    model, rng = model_of(1, step_s=6 * 3600, forecast="ratio"), np.random.default_rng(0)
    now, day = 60, 4
    demand = np.full(now, 10.0)
    for lag, earlier, later in ((1, 10, 12), (day, 10, 15), (7 * day, 8, 10), (14 * day, 10, 9)):
        demand[now - lag - 1], demand[now - lag] = earlier, later
    evidence = [metered(np.array([d]) * SIZE / 10, rng, sigma=1e-6) for d in demand]
    state = run(model, times_of(model, now), evidence).state
    paper = np.broadcast_to(np.array([0.2, 0.3, 0.3, 0.2])[:, None], state.weights.shape)

    # 12 x (0.2 x 1.2 + 0.3 x 1.5 + 0.3 x 1.25 + 0.2 x 0.9) = 12 x 1.245
    said = forecast(model, replace(state, weights=paper), 6 * 3600)
    assert said.value[0] == pytest.approx(14.94 * SIZE / 10, rel=1e-4)
