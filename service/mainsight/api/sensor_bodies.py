"""The answers about sensors and zones."""

import datetime as dt

from pydantic import AwareDatetime, BaseModel, Field

from mainsight.api.schemas import CheckScore, Column, Interval
from mainsight_core.results import Quantity, ScanStatus, Verdict


class SensorSeries(BaseModel):
    """An entry for each scan; null where it failed, or the site had no such sensor."""

    tag: str
    unit: str
    time: list[AwareDatetime]
    verdict: list[Verdict | None]
    reason: list[str | None] = Field(description="Why the reading was rejected")
    set_aside: list[bool | None]
    measured: Column
    estimated: Column
    lower: Column = Field(description="The estimate's 95% interval, at the sensor")
    upper: Column
    sigmas: Column
    bias: Column
    truncated: bool = Field(description="The period has older scans, beyond `limit`")


class ChiSquareTest(BaseModel):
    value: float | None
    degrees: int
    passed: bool = Field(description="The readings in use fit as well as their errors allow")


class QuantityScore(CheckScore):
    unit: str


class Checks(BaseModel):
    time: AwareDatetime
    chi_square: ChiSquareTest | None
    count: int = Field(description="Readings of all check sensors (`use = no`) in recent days")
    coverage: float | None = Field(description="Their share inside the 95% interval")
    quantities: dict[Quantity, QuantityScore] = Field(description="Their scores by what they read")


class Flow(BaseModel):
    value: float | None
    lower: float | None = Field(description="The 95% interval")
    upper: float | None


class NightFlow(Flow):
    night: dt.date = Field(description="The date of its morning, at the site")
    time: AwareDatetime = Field(description="The end of the lowest hour")
    usual: float | None = Field(description="The median of the seven nights before")


class NightColumns(Interval):
    night: list[dt.date]
    time: list[AwareDatetime | None]


class ZoneRow(BaseModel):
    zone: str
    unit: str
    time: AwareDatetime | None = Field(description="The scan; null before the first")
    status: ScanStatus | None
    demand: Flow | None = Field(description="What its consumers ask for, without bursts")
    forecast: Flow | None = Field(description="What was foreseen of it one scan before")
    day_ahead: Flow | None = Field(description="What was foreseen of it 24 hours before")
    night_flow: NightFlow | None = Field(description="Of the last night, if it had enough scans")
    nights: NightColumns = Field(description="Recent nights, oldest first")


class ZoneSeries(Interval):
    """An entry for each scan; null where it, or the scan that would have foreseen it, has none."""

    zone: str
    unit: str
    time: list[AwareDatetime]
    forecast: Interval = Field(description="What was foreseen for that time one scan before")
    day_ahead: Interval = Field(description="What was foreseen for it 24 hours before")
    truncated: bool = Field(description="With no `from`: older scans lie beyond the limit on span")
