"""Steps in a head or a setting that rest on the word of one sensor, which no other can check.

The estimate follows such a sensor, since that is what it is there for. But the fault may as well be
the sensor's, so for a day it is named, and the intervals reach back to where things stood.
"""

from dataclasses import dataclass

import numpy as np

from mainsight_core.arrays import FloatArray
from mainsight_core.diagnosis.alarms.alarm import AlarmKind, Finding
from mainsight_core.diagnosis.meters import Meters, amount_of, taken_at_its_word
from mainsight_core.diagnosis.residuals import Residuals
from mainsight_core.estimation.gauss_newton import Fit
from mainsight_core.estimation.memory import Memory
from mainsight_core.site import Site
from mainsight_core.timeline import DAY_S

_UNUSUAL = 4.0  # times the learned error of heads and settings
_GOOD_RECORD = 8  # readings; a sensor that never agreed with the model shows the model's fault


@dataclass(frozen=True)
class LoneStep:
    sensor: int
    unknown: int  # the head or the setting that has moved
    was: float  # its value before
    step: float  # of that value
    misfit: float  # how far the sensor's reading stepped, in SI
    since_s: int


@dataclass(frozen=True)
class LoneSteps:
    steps: tuple[LoneStep, ...] = ()


def lone_steps_after(
    before: LoneSteps | None,
    memory: Memory | None,
    meters: Meters,
    fit: Fit,
    residuals: Residuals,
    time_s: int,
) -> LoneSteps:
    """`memory` and `meters` are the last scan's."""
    values, known = fit.point.values, before.steps if before else ()
    kept = tuple(
        step
        for step in known
        if time_s - step.since_s < DAY_S
        and 2 * abs(values[step.unknown] - step.was) > abs(step.step)
    )
    new = None if memory is None else _new_step(memory, meters, fit, residuals, time_s)
    if new is None or any(step.sensor == new.sensor for step in known):  # a step back is no news
        return LoneSteps(kept)
    return LoneSteps((*kept, new))


def _new_step(
    memory: Memory, meters: Meters, fit: Fit, residuals: Residuals, time_s: int
) -> LoneStep | None:
    """A jump that was believed because one sensor, rejected until now, insisted."""
    measurements, first = (
        fit.system.problem.measurements,
        fit.system.problem.prior.unknowns.reservoir.start,
    )
    jumped = first + np.flatnonzero(fit.screened.surprise[first:])
    believed = taken_at_its_word(fit, residuals)
    believed &= meters.readings[measurements.sensor] >= _GOOD_RECORD
    if believed.sum() != 1:
        return None
    row, moves = np.argmax(believed), (fit.point.values - memory.values)[jumped]
    effects = fit.system.tangent.jacobian[jumped, row] * moves
    best = np.argmax(abs(effects))
    if abs(moves[best]) < _UNUSUAL * fit.system.problem.prior.model_sigma[jumped[best]]:
        return None
    sizes = float(memory.values[jumped[best]]), float(moves[best]), float(effects.sum())
    return LoneStep(int(measurements.sensor[row]), int(jumped[best]), *sizes, time_s)


def undone(lone: LoneSteps, fit: Fit) -> tuple[FloatArray, ...]:
    """How the state vector would differ, were each step the sensor's fault."""
    if not lone.steps:
        return ()
    tangent, back = fit.system.tangent, np.zeros((len(fit.point.values), len(lone.steps)))
    for column, step in enumerate(lone.steps):
        back[step.unknown, column] = step.was - fit.point.values[step.unknown]
    return tuple(tangent.respond(back).T)


def lone_findings(site: Site, lone: LoneSteps, fit: Fit) -> tuple[Finding, ...]:
    first = fit.system.problem.prior.unknowns.reservoir.start
    return tuple(_finding(site, step, step.unknown - first) for step in lone.steps)


def _finding(site: Site, step: LoneStep, number: int) -> Finding:
    """`number` counts the reservoirs, then the adjustable links."""
    network, sensor = site.network, site.sensors[step.sensor]
    names = [f"the head of {network.nodes.ids[i]}" for i in network.reservoirs]
    names += [
        f"the setting of {network.links.ids[k]}" for k in np.flatnonzero(network.links.adjustable)
    ]
    message = (
        f"{sensor.tag} has {'risen' if step.misfit > 0 else 'fallen'} by about "
        f"{amount_of(site, sensor, step.misfit)}, and no other sensor can check it. "
        f"Either it is at fault or {names[number]} has changed. "
        "The estimate follows it, and the intervals hold both."
    )
    return Finding(AlarmKind.BAD_METER, sensor.tag, message)
