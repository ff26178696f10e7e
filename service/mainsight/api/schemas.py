"""The bodies of requests and answers. Times are UTC, and a number that is not known is null."""

import math
from typing import Annotated, Literal

import numpy as np
from pydantic import AwareDatetime, BaseModel, Field

from mainsight_core.arrays import FloatArray
from mainsight_core.results import Quantity, ScanStatus, Verdict
from mainsight_core.telemetry.sensors import SensorKind

Column = list[float | None]
Reasons = Annotated[list[str], Field(description="Why the scan is degraded or failed")]


def column(values: FloatArray, size: float) -> Column:
    """SI values in a unit of this size, with all their digits."""
    scaled = values / size
    cells: Column = scaled.tolist()
    for row in np.flatnonzero(~np.isfinite(scaled)):
        cells[row] = None
    return cells


def number(value: float, size: float = 1.0) -> float | None:
    return float(value / size) if math.isfinite(value) else None


class Problem(BaseModel):
    detail: str = Field(description="What is wrong, and where")


class SentReading(BaseModel):
    tag: str
    time: str | float = Field(
        description="ISO 8601 or epoch. With no offset, it is in the site's time zone.",
        examples=["2026-01-05T00:15:00Z"],
    )
    value: float | bool | str | None = Field(description="In the sensor's unit", examples=[42.5])
    quality: str | int | None = Field(None, description="Good if left out", examples=["good"])


class RejectedReading(BaseModel):
    position: int = Field(description="The line of a table, from 1, or the JSON index, from 0")
    tag: str | None
    reason: str


class Receipt(BaseModel):
    """Each reading is in one of the four counts."""

    accepted: int = Field(description="Stored, in time for its scan")
    duplicates: int = Field(description="Its tag and time were stored already; the first stands")
    late: int = Field(description="Stored and marked, after its scan had closed")
    rejected: int = Field(description="Not stored")
    rejects: list[RejectedReading]
    warnings: list[str] = Field(description="What had to be inferred")


class Interval(BaseModel):
    value: Column
    lower: Column = Field(description="The 95% interval")
    upper: Column


class Limits(Interval):
    em_limit: Column = Field(description="The Error Maximization limit: value plus or minus it")


class QuantityColumns(Limits):
    unit: str
    element: list[str]


class EstimateMessage(BaseModel):
    """One scan. A failed one has no quantities."""

    type: Literal["estimate"]
    site: str
    time: AwareDatetime
    status: ScanStatus
    reasons: Reasons
    quantities: dict[Quantity, QuantityColumns]
    cut_off: list[str] = Field(
        default_factory=list, description="Nodes cut off from every source: they have no pressure"
    )
    closed: list[str] | None = Field(
        default=None, description="Links that are shut, by command or by the water; null if unknown"
    )
    regulating: list[str] | None = Field(
        default=None, description="Valves that hold their setting; null if unknown"
    )


class Staleness(BaseModel):
    stale: bool = Field(default=False, description="It no longer speaks for the present")
    stale_reason: str | None = None


class LatestEstimate(Staleness, EstimateMessage):
    """The newest scan. It has `stale` and its reason only when it is out of date."""


class ElementSeries(Limits):
    quantity: Quantity
    element: str
    unit: str
    time: list[AwareDatetime]
    truncated: bool = Field(description="With no `from`: older scans lie beyond the limit on span")


class ScanRow(BaseModel):
    time: AwareDatetime
    status: ScanStatus
    reasons: Reasons
    readings_used: int
    readings_rejected: int
    iterations: int
    seconds: float


class Fit(BaseModel):
    time: AwareDatetime
    verdict: Verdict
    reason: str | None = Field(description="Why the reading was rejected")
    measured: float | None
    estimated: float | None
    residual: float | None = Field(description="Measured less estimated")
    sigmas: float | None = Field(
        default=None,
        description="Standard deviations above what the forecast and the other readings imply",
    )
    bias: float | None = Field(default=None, description="How far above them it has stood lately")
    redundancy: float | None = Field(
        default=None, description="From 0 to 1: the share of an error that shows in its residual"
    )
    checkable: bool | None = Field(
        default=None, description="Other sensors would show up a gross error in it"
    )
    weight: float | None = Field(default=None, description="From 0 to 1: how much it counted")
    set_aside: bool = Field(default=False, description="It is kept out until it behaves")


class CheckScore(BaseModel):
    """The estimates against readings that they never saw, over the last seven days."""

    count: int
    estimate_bias: float | None = Field(description="The mean of estimated less measured")
    mean_error: float | None = Field(description="The mean absolute error")
    coverage: float | None = Field(description="The share of readings inside the 95% interval")


class SensorRow(BaseModel):
    tag: str
    kind: SensorKind
    element: str
    use: bool
    unit: str = Field(description="Of `sigma` and the fit: the result unit, not the sensor's own")
    sigma: float
    sigma_pct: float
    fit: Fit | None = Field(description="In the scan asked for")
    check: CheckScore | None = Field(default=None, description="Only where `use` is false")
