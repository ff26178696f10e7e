"""The stored form of an estimate. It is a released format: add to it, and change nothing."""

import math
from collections.abc import Iterable, Sequence
from datetime import UTC, date, datetime
from typing import Any

import numpy as np

from mainsight_core.arrays import IntArray
from mainsight_core.demand.beliefs import Forecast
from mainsight_core.details import Figures
from mainsight_core.history import Layout
from mainsight_core.hydraulics.port import LinkState
from mainsight_core.results import (
    Band,
    ChiSquare,
    Estimate,
    Night,
    Quantity,
    Score,
    SensorFit,
    Verdict,
)

# An element is four little-endian doubles in SI: value, lower, upper and EM limit.
ELEMENT_BYTES = 32
BLOCK_ELEMENTS = 125  # so that a block fills one 4 KiB page
NO_VALUE = np.full(4, np.nan, "<f8").tobytes()

_FIT_NUMBERS = ("measured", "estimated", "sigmas", "bias", "redundancy", "weight")
_FIT_FLAGS = ("checkable", "set_aside")
# A stored scan may have only the first four.
FIT_COLUMNS = ("verdict", "reason", *_FIT_NUMBERS, *_FIT_FLAGS)
_NIGHT_ARRAYS = ("value", "lower", "upper", "time_s", "usual")
_LISTED_STATES = {"closed": LinkState.CLOSED, "active": LinkState.ACTIVE}  # the rest are open


def blocks_of(band: Band) -> list[bytes]:
    data = np.column_stack([band.value, band.lower, band.upper, band.em_limit]).astype("<f8")
    return [data[i : i + BLOCK_ELEMENTS].tobytes() for i in range(0, len(data), BLOCK_ELEMENTS)]


def band_from(pieces: Iterable[bytes]) -> Band:
    """Join blocks in order, or single elements cut from them."""
    return Band(*np.frombuffer(b"".join(pieces), "<f8").reshape(-1, 4).T)


def names_of(layout: Layout) -> dict[str, Any]:
    elements = {quantity.value: list(names) for quantity, names in layout.elements.items()}
    return {"elements": elements, "sensors": [list(sensor) for sensor in layout.sensors]}


def layout_from(names: dict[str, Any]) -> Layout:
    elements = {Quantity(quantity): tuple(ids) for quantity, ids in names["elements"].items()}
    return Layout(elements, tuple(tuple(sensor) for sensor in names["sensors"]))


def details_of(estimate: Estimate) -> dict[str, Any]:
    return {
        "quantities": [quantity.value for quantity in estimate.quantities],
        "sensors": {
            "verdict": [fit.verdict.value for fit in estimate.sensors],
            "reason": [fit.reason for fit in estimate.sensors],
            **{k: _nullable(getattr(fit, k) for fit in estimate.sensors) for k in _FIT_NUMBERS},
            **{k: [int(getattr(fit, k)) for fit in estimate.sensors] for k in _FIT_FLAGS},
        },
        "forecasts": [
            {
                "ahead_s": int(forecast.ahead_s),
                "value": _nullable(forecast.value),
                "lower": _nullable(forecast.lower),
                "upper": _nullable(forecast.upper),
            }
            for forecast in estimate.forecasts
        ],
        **_figures_of(estimate),
        **_link_states_of(estimate),
    }


def _link_states_of(estimate: Estimate) -> dict[str, Any]:
    if (states := estimate.link_state) is None:
        return {}
    return {"links": {k: np.flatnonzero(states == s).tolist() for k, s in _LISTED_STATES.items()}}


def link_states_from(details: dict[str, Any], layout: Layout) -> IntArray | None:
    if (listed := details.get("links")) is None:
        return None
    states = np.full(len(layout.elements[Quantity.FLOW]), LinkState.OPEN, np.int64)
    for key, state in _LISTED_STATES.items():
        states[listed[key]] = state
    return states


def _figures_of(estimate: Estimate) -> dict[str, Any]:
    """Nights are stored only with a scan that ends one. Later scans point to it."""
    stored: dict[str, Any] = {}
    if test := estimate.chi_square:
        stored["chi_square"] = [*_nullable([test.value]), int(test.degrees), bool(test.passed)]
    if estimate.checks:
        stored["checks"] = [
            [sensor, score.count, *_nullable([score.error, score.absolute_error]), score.covered]
            for sensor, score in estimate.checks.items()
        ]
    if estimate.night_ended:
        stored["nights"] = [
            {"date": night.date.isoformat(), "closed_s": night.closed.timestamp()}
            | {k: _nullable(getattr(night, k)) for k in _NIGHT_ARRAYS}
            for night in estimate.nights
        ]
    elif estimate.nights:
        stored["nights_s"] = estimate.nights[-1].closed.timestamp()
    return stored


def figures_from(details: dict[str, Any]) -> Figures:
    """With nights only if this scan ended one."""
    test = details.get("chi_square")
    return Figures(
        ChiSquare(_number(test[0]), *test[1:]) if test else None,
        {
            sensor: Score(count, _number(error), _number(absolute), covered)
            for sensor, count, error, absolute, covered in details.get("checks", ())
        },
        tuple(
            Night(
                date.fromisoformat(night["date"]),
                datetime.fromtimestamp(night["closed_s"], UTC),
                *(np.array(night[k], float) for k in _NIGHT_ARRAYS),
            )
            for night in details.get("nights", ())
        ),
    )


def fits_from(details: dict[str, Any]) -> tuple[SensorFit, ...]:
    columns = details["sensors"]
    absent = [None] * len(columns["verdict"])
    return tuple(map(fit_from, zip(*(columns.get(k, absent) for k in FIT_COLUMNS), strict=True)))


def fit_from(cells: Sequence[Any]) -> SensorFit:
    """From one sensor's cell in each of FIT_COLUMNS; None where there is no such column."""
    named = dict(zip(FIT_COLUMNS, cells, strict=True))
    named |= {k: _number(named[k]) for k in _FIT_NUMBERS} | {k: bool(named[k]) for k in _FIT_FLAGS}
    named["verdict"] = Verdict(named["verdict"])
    return SensorFit(**named)


def forecasts_from(details: dict[str, Any]) -> tuple[Forecast, ...]:
    return tuple(
        Forecast(
            stored["ahead_s"], *(np.array(stored[k], float) for k in ("value", "lower", "upper"))
        )
        for stored in details["forecasts"]
    )


def _nullable(values: Iterable[float]) -> list[float | None]:
    """JSON has no NaN, and Postgres holds to that."""
    return [float(value) if math.isfinite(value) else None for value in values]


def _number(stored: float | None) -> float:
    return math.nan if stored is None else float(stored)
