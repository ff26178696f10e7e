"""Picks from a finished scan what the next one needs."""

from dataclasses import replace
from datetime import datetime

import numpy as np

from mainsight_core.estimation.boundary import Boundary
from mainsight_core.estimation.gauss_newton import Fit
from mainsight_core.estimation.head_start import head_start_of
from mainsight_core.estimation.memory import Memory
from mainsight_core.limits.interval import Spread
from mainsight_core.results import SensorFit, Verdict


def remember(
    before: Memory | None,
    time: datetime,
    fit: Fit,
    fits: tuple[SensorFit, ...],
    boundary: Boundary,
    spread: Spread,
) -> Memory:
    parameters = fit.system.problem.parameters
    verdicts = np.array([found.verdict for found in fits], dtype=object)
    streaks = (0 if before is None else before.rejections) + (verdicts == Verdict.REJECTED)
    ahead = head_start_of(fit)
    return Memory(
        time_s=round(time.timestamp()),
        model_s=parameters.site.timeline.model_seconds(time),
        values=fit.point.values,
        conditions=replace(fit.point.snapshot.conditions, commands=parameters.nominal.commands),
        reports=boundary.reports,
        level_errors_m=spread.level_errors_m,
        inflow_errors_m3s=spread.inflow_errors_m3s,
        provisional=boundary.levels.provisional,
        loss_sigma_m=spread.loss_sigma_m,
        unconfirmed=boundary.unconfirmed,
        rejections=np.where(verdicts == Verdict.USED, 0, streaks).astype(np.int64),
        zone_gain=ahead.gain,
        explained=ahead.explained,
    )
