"""The filter's analysis step: what a scan's readings teach it."""

from dataclasses import replace

import numpy as np

from mainsight_core.arrays import FloatArray
from mainsight_core.demand import lasting
from mainsight_core.demand.beliefs import DemandEvidence, DemandModel
from mainsight_core.demand.choice import FORECASTERS
from mainsight_core.demand.ensemble import anomalies, respread
from mainsight_core.demand.history import recorded
from mainsight_core.demand.kalman import covariance_after, innovation_of, outlier_discount
from mainsight_core.demand.level import level_after, small_demand
from mainsight_core.demand.state import DemandState
from mainsight_core.demand.wander import wander_after
from mainsight_core.demand.weights import drifted
from mainsight_core.randomness import generator


def assimilate(model: DemandModel, state: DemandState, evidence: DemandEvidence) -> DemandState:
    """Correct each member's demands and weights from its own perturbed copy of the readings.

    Raises ValueError if the evidence has the wrong shape, or holds NaN or infinity.
    """
    _check(evidence, len(state.scale_m3s))
    forecaster = FORECASTERS[model.tuning.forecast]
    rng = generator(model.site_name, "demand readings", state.time)
    if not evidence.sensitivity.any():
        return replace(state, weights=drifted(forecaster, state.weights, state.elapsed_s, rng))

    # In relative demand, which keeps zones of very different sizes well conditioned.
    scale, covariance, timeline = state.scale_m3s, state.covariance, model.timeline
    demand, sensitivity = state.demand_m3s / scale, evidence.sensitivity * scale
    residual = evidence.observed - evidence.sensitivity @ state.mean_m3s
    innovation, wander = innovation_of(covariance, sensitivity, residual), state.wander
    if model.tuning.learn_errors:
        hour = timeline.wall_clock(state.time).hour
        wander = wander_after(wander, hour, state.carry, covariance, innovation)
    if evidence.surprise_m3s.any():
        surprise = evidence.surprise_m3s / scale
        demand = demand + surprise * anomalies(rng.standard_normal(demand.shape))
        covariance = covariance + np.diag(surprise**2)
        innovation = innovation_of(covariance, sensitivity, residual)

    # Okeya's equation 10, then 14 to 16.
    perturbed = evidence.observed + anomalies(rng.standard_normal((len(demand), len(residual))))
    pulls = (perturbed - demand @ sensitivity.T) @ innovation.weighting
    demand = demand + pulls @ covariance
    discount = outlier_discount(innovation.pull, np.diag(innovation.pull_covariance))
    weights = state.weights + state.weight_covariance * (discount * pulls)[:, None]

    after = covariance_after(covariance, sensitivity, innovation)
    mean = scale * demand.mean(axis=0).clip(min=0)
    seen = (sensitivity**2).sum(axis=0) > 1  # a change of its own size would show in the readings
    in_gap = ~seen & lasting.seen_lately(state.information)
    shown = np.where(in_gap, mean, _shown_m3s(model, state, evidence, mean))
    return replace(
        state,
        demand_m3s=respread(demand, mean, scale * np.sqrt(np.diag(after))),
        weights=drifted(forecaster, weights, state.elapsed_s, rng),
        covariance=after,
        learned=(1 - np.diag(after) / np.diag(covariance)).clip(0, 1),
        history=recorded(state.history, timeline, state.time, mean, state.patterned_m3s, seen),
        level=level_after(state.level, shown, state.patterned_m3s, timeline.step_s),
        wander=wander,
        information=lasting.informed(state.information, sensitivity, timeline.step_s),
    )


def _shown_m3s(
    model: DemandModel, state: DemandState, evidence: DemandEvidence, mean_m3s: FloatArray
) -> FloatArray:
    """The model's demands, corrected by this scan alone.

    A level that followed the filter's own estimates would drift freely wherever the readings
    cannot tell zones apart. This one stays with the model there.
    """
    patterned = state.patterned_m3s
    size = np.maximum(patterned, mean_m3s) + small_demand(state.level, model.typical_m3s)
    covariance = lasting.model_covariance(model.tuning, len(size))
    residual = evidence.observed - evidence.sensitivity @ patterned
    pull = innovation_of(covariance, evidence.sensitivity * size, residual).pull
    return np.asarray(patterned + size * (covariance @ pull)).clip(min=0)


def _check(evidence: DemandEvidence, zones: int) -> None:
    rows = len(evidence.observed)
    shapes = {"sensitivity": (rows, zones), "observed": (rows,), "surprise_m3s": (zones,)}
    for name, shape in shapes.items():
        values = getattr(evidence, name)
        if values.shape != shape:
            raise ValueError(f"the demand evidence's {name} is {values.shape}, not {shape}")
        if not np.isfinite(values).all():
            raise ValueError(f"the demand evidence's {name} holds a value that is not finite")
