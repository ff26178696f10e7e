"""The six ways from a study's errors to the limits of its results."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from math import ceil
from typing import Any, Protocol, TypeVar

import numpy as np

from mainsight_core.arrays import FloatArray, blocks
from mainsight_core.covariances import SIGMAS_95
from mainsight_core.errors import SolverError
from mainsight_core.limits.sampling import TAILS, Ranked, stratified
from mainsight_core.limits.study.inputs import Study
from mainsight_core.limits.study.results import Model
from mainsight_core.limits.study.work import derived, differenced, pushed_all, solved, tried
from mainsight_core.limits.tuning import SIGNS, Direction

Part = TypeVar("Part")
Result = TypeVar("Result")

_MOST_PARTS = 64
_LEAST_SOLVES, _LEAST_RUNS = 32, 4  # in a part, to be worth opening the model for
_MOST_DIFFERENCED = 128


class Share(Protocol):
    def __call__(
        self, work: Callable[[Study, Model, Part], Result], parts: Sequence[Part], /
    ) -> list[Result]:
        """Do each part anywhere, on a newly opened model; the results come in order."""


@dataclass(frozen=True, eq=False)
class Limits:
    """Each array runs along the study's results."""

    lower: FloatArray
    upper: FloatArray
    points: dict[str, FloatArray] = field(default_factory=dict)  # further values, by name
    sigma: FloatArray | None = None
    samples: FloatArray | None = None  # how many gave a value
    failures: tuple[str, ...] = ()  # why, for each sample that did not solve


def error_maximization(study: Study, share: Share, direction: Direction) -> Limits:
    """Arsene's limit lies to both sides of the value. Of two directions, the larger counts."""
    signs = SIGNS[direction]
    pushed = share(pushed_all, signs)
    names = ("pushed_up" if sign > 0 else "pushed_down" for sign in signs)
    limit = abs(np.array(pushed) - study.results).max(axis=0)
    return replace(_about(study, limit), points=dict(zip(names, pushed, strict=True)))


def experimental_sensitivity(study: Study, share: Share) -> Limits:
    return _about(study, _total(study, share(tried, _parts(study, study.input_count))))


def worst_case(study: Study, share: Share) -> Limits:
    done = share(partial(derived, 1), _parts(study, study.input_count))
    return _about(study, _total(study, [total for total, _ in done]))


def first_order(study: Study, share: Share) -> Limits:
    """Tangents serve for the many inputs that move little, and differences for the heaviest."""
    done = share(partial(derived, 2), _parts(study, study.input_count))
    weights = np.concatenate([np.zeros(0), *(weight for _, weight in done)])
    heaviest = np.argsort(-weights, kind="stable")[:_MOST_DIFFERENCED].tolist()
    mended = share(differenced, [heaviest[p.start : p.stop] for p in _parts(study, len(heaviest))])
    half_width = np.sqrt(_total(study, [*(total for total, _ in done), *mended]).clip(min=0))
    return replace(_about(study, half_width), sigma=half_width / SIGMAS_95)


def sampled(study: Study, share: Share, count: int, seed: int, *, latin: bool) -> Limits:
    rng, draws = np.random.default_rng(seed), np.empty((study.input_count, count), np.float32)
    for block in blocks(len(draws), count):
        normal = rng.standard_normal((block.stop - block.start, count))
        draws[block] = (stratified(normal, rng) if latin else normal) / SIGMAS_95
    done = share(solved, [draws[:, part.start : part.stop] for part in _parts(study, count)])
    failures = tuple(why for _, whys in done for why in whys)
    if 2 * len(failures) > count:
        raise SolverError(f"{len(failures)} of {count} samples did not solve: {failures[0]}")

    value = study.results
    summaries = [
        _summary(np.hstack([moved[block] for moved, _ in done]).astype(float))
        for block in blocks(len(value), count)
    ]
    found = {name: np.concatenate([part[name] for part in summaries]) for name in summaries[0]}
    lower, upper, sigma, samples = map(found.pop, ("lower", "upper", "sigma", "samples"))
    points = {name: value + moved for name, moved in found.items()}
    return Limits(
        value + lower.clip(max=0), value + upper.clip(min=0), points, sigma, samples, failures
    )


def _summary(moved: FloatArray) -> dict[str, Any]:
    ranked = Ranked(moved)
    count = np.where(ranked.count > 1, ranked.count, np.nan)
    mean = np.nansum(moved, axis=1) / count
    sigma = np.sqrt(np.nansum((moved - mean[:, None]) ** 2, axis=1) / (count - 1))
    found = {"mean": mean, "sigma": sigma, "samples": ranked.count.astype(float)}
    for name, share in zip(("lower", "upper"), TAILS, strict=True):
        found[name] = ranked.percentile(share)
        found[f"{name}_from"], found[f"{name}_to"] = ranked.confidence(share)
    return found


def _about(study: Study, limit: FloatArray) -> Limits:
    return Limits(study.results - limit, study.results + limit)


def _total(study: Study, sums: list[FloatArray]) -> FloatArray:
    return sum(sums, 0 * study.results)


def _parts(study: Study, count: int) -> list[range]:
    """The cuts depend on the study alone, so that no result depends on who does the work."""
    least = _LEAST_SOLVES if study.chlorine_mgl is None else _LEAST_RUNS
    size = max(least, ceil(count / _MOST_PARTS))
    return [range(start, min(start + size, count)) for start in range(0, count, size)]
