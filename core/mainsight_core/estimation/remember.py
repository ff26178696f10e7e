"""Picks from a finished scan what the next one needs."""

from dataclasses import replace
from datetime import datetime

import numpy as np

from mainsight_core.arrays import FloatArray
from mainsight_core.estimation.gauss_newton import Fit
from mainsight_core.estimation.memory import Memory
from mainsight_core.estimation.reports import Reports
from mainsight_core.hydraulics.linearisation import state_parts
from mainsight_core.results import SensorFit, Verdict


def remember(
    before: Memory | None,
    time: datetime,
    fit: Fit,
    fits: tuple[SensorFit, ...],
    reports: Reports,
    state_errors: FloatArray,
) -> Memory:
    parameters = fit.system.problem.parameters
    site, network = parameters.site, parameters.site.network
    tanks, flow_errors = network.tanks.node, state_errors[state_parts(network)[1]]
    verdicts = np.array([found.verdict for found in fits], dtype=object)
    streaks = (0 if before is None else before.rejections) + (verdicts == Verdict.REJECTED)
    return Memory(
        time_s=round(time.timestamp()),
        model_s=site.timeline.model_seconds(time),
        values=fit.point.values,
        conditions=replace(fit.point.snapshot.conditions, commands=parameters.nominal.commands),
        reports=reports,
        level_errors_m=state_errors[tanks],
        inflow_errors_m3s=-(network.incidence[:, tanks].T @ flow_errors),
        rejections=np.where(verdicts == Verdict.USED, 0, streaks).astype(np.int64),
    )
