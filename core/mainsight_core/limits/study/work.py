"""The parts into which a study's work is cut. Each can be done by itself, anywhere."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from mainsight_core.arrays import FloatArray, blocks
from mainsight_core.covariances import SIGMAS_95
from mainsight_core.errors import SolverError
from mainsight_core.hydraulics.linearisation import state_vector
from mainsight_core.limits.study.inputs import Study
from mainsight_core.limits.study.results import Model, results_for, solution_for
from mainsight_core.limits.study.slopes import Slopes

_Singles = NDArray[np.float32]  # for departures from a value, which need few digits

# Both are shares of an error limit.
_CHLORINE_STEP = 0.5  # EPANET's transport is too grainy for a short one
_NORMAL_STEP = np.sqrt(3) / SIGMAS_95  # gives the mean slope over a normal error, for any cubic


def pushed_all(study: Study, model: Model, sign: int) -> FloatArray:
    try:
        return results_for(study, model, np.full(study.input_count, float(sign)))
    except SolverError as error:
        way = "up" if sign > 0 else "down"
        raise SolverError(f"with every input pushed {way}, {error}") from None


def tried(study: Study, model: Model, entries: range) -> FloatArray:
    """The sum of the sizes of some columns of the experimental sensitivity matrix."""
    start = results_for(study, model, np.zeros(study.input_count))
    total = np.zeros(len(start))
    for entry in entries:
        try:
            total += abs(results_for(study, model, _units(study, [entry])[:, 0]) - start)
        except SolverError as error:
            raise SolverError(f"with {study.input_name(entry)} at its limit, {error}") from None
    return total


def derived(
    power: int, study: Study, model: Model, entries: range
) -> tuple[FloatArray, FloatArray]:
    """A power of the sizes of some columns of the sensitivity matrix, summed two ways.

    For each result over the columns, and for each column over the heads.
    """
    slopes, states = _slopes(study), len(study.state)
    total, weights = np.zeros(len(study.results)), np.zeros(len(entries))
    heads = np.flatnonzero(study.nominal.supplied)
    for block in blocks(len(entries), states):
        steps = slopes.fitted(_units(study, entries[block]))
        sizes = abs(slopes.respond(steps)) ** power
        total[:states] += sizes.sum(axis=1)
        weights[block] = sizes[heads].sum(axis=0)
        for step in () if study.chlorine_mgl is None else _CHLORINE_STEP * steps.T:
            up, down = (model.chlorine(study.variation(way * step)) for way in (1, -1))
            total[states:] += abs((up - down) / (2 * _CHLORINE_STEP)) ** power
    return total, weights


def differenced(study: Study, model: Model, entries: Sequence[int]) -> FloatArray:
    """What central differences add to these inputs' squared tangents.

    Where a step does not solve, or cuts a node off, the tangent stands.
    """
    slopes, total = _slopes(study), np.zeros(len(study.results))
    for entry in entries:
        unit = _units(study, [entry])
        try:
            up, down = (
                state_vector(study.network, solution_for(study, model, step * unit[:, 0])[1])
                for step in (_NORMAL_STEP, -_NORMAL_STEP)
            )
        except SolverError:
            continue
        slope, tangent = (up - down) / (2 * _NORMAL_STEP), slopes.respond(slopes.fitted(unit))[:, 0]
        total[: len(slope)] += np.nan_to_num(slope**2 - tangent**2)
    return total


def solved(study: Study, model: Model, draws: _Singles) -> tuple[_Singles, list[str]]:
    """(results, samples) less their values, NaN for a sample that fails; and why each did."""
    moved, failures = np.full((len(study.results), draws.shape[1]), np.nan, np.float32), []
    for sample, inputs in enumerate(draws.T):
        try:
            moved[:, sample] = results_for(study, model, inputs.astype(float)) - study.results
        except SolverError as error:
            failures.append(str(error))
    return moved, failures


def _slopes(study: Study) -> Slopes:
    return Slopes(study, study.variation(np.zeros(study.input_count)), study.nominal)


def _units(study: Study, entries: Sequence[int]) -> FloatArray:
    """(inputs, entries): each column has one input at its limit."""
    return np.equal.outer(np.arange(study.input_count), entries).astype(float)
