"""The stored form of an estimate. It is a released format: add to it, and change nothing."""

import math
from collections.abc import Iterable
from typing import Any

import numpy as np

from mainsight_core.demand.beliefs import Forecast
from mainsight_core.history import Layout
from mainsight_core.results import Band, Estimate, Quantity, SensorFit, Verdict

# An element is four little-endian doubles in SI: value, lower, upper and EM limit.
ELEMENT_BYTES = 32
BLOCK_ELEMENTS = 125  # so that a block fills one 4 KiB page
NO_VALUE = np.full(4, np.nan, "<f8").tobytes()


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
            "measured": _nullable(fit.measured for fit in estimate.sensors),
            "estimated": _nullable(fit.estimated for fit in estimate.sensors),
            "reason": [fit.reason for fit in estimate.sensors],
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
    }


def fits_from(details: dict[str, Any]) -> tuple[SensorFit, ...]:
    columns = details["sensors"]
    measured, estimated = (np.array(columns[k], float).tolist() for k in ("measured", "estimated"))
    verdicts = map(Verdict, columns["verdict"])
    return tuple(map(SensorFit, verdicts, measured, estimated, columns["reason"]))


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
