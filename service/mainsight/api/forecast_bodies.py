"""The bodies of the look ahead and the what-if."""

from collections.abc import Collection, Mapping, Sequence
from datetime import timedelta

import numpy as np
from pydantic import AwareDatetime, BaseModel, ConfigDict, Field

from mainsight.api.schemas import Column, Interval, Staleness, column
from mainsight.lookahead.asked import AskedChange
from mainsight_adapters.files.units import ResultUnits
from mainsight_core.lookahead.prospect import Course, EventKind, Foreseen, Likelihood, Prospect
from mainsight_core.results import ScanStatus

_REASONS = "Why the scan is degraded or failed, what was assumed, and what is not to be trusted"


class ForecastColumns(Interval):
    unit: str
    element: list[str]


class LowestPressures(ForecastColumns):
    node: list[str | None] = Field(description="Where in each zone, in the central run")


class ForecastStep(BaseModel):
    ahead_minutes: float
    time: AwareDatetime = Field(description="The time that is forecast")
    quantities: dict[Foreseen, LowestPressures | ForecastColumns]


class ForecastEvent(BaseModel):
    model_config = ConfigDict(from_attributes=True)

    kind: EventKind
    subject: str = Field(description="A tank or a zone")
    node: str | None
    certainty: Likelihood
    time: AwareDatetime | None = Field(description="In the central run; null if only possible")
    earliest: AwareDatetime
    already: bool = Field(description="It is so at the scan")
    message: str


class Steps(BaseModel):
    steps: list[ForecastStep] = Field(description="Nearest first; none if the scan failed")


class Future(Steps):
    events: list[ForecastEvent] = Field(description="Soonest first")


class Outlook(Future, Staleness):
    site: str
    time: AwareDatetime = Field(description="The scan that made the forecast")
    status: ScanStatus
    reasons: list[str] = Field(description=_REASONS)


class WorstPressures(BaseModel):
    """Each junction at the step where the changes move its pressure most, or first cut it off."""

    unit: str
    element: list[str]
    time: list[AwareDatetime]
    before: Column
    after: Column = Field(description="Null where it is cut off")
    difference: Column
    cut_off: list[str] = Field(description="The junctions that the changes cut off at some step")


class WhatIfAnswer(Staleness):
    site: str
    time: AwareDatetime = Field(description="The scan that both are run from")
    reasons: list[str] = Field(description=_REASONS)
    changes: list[AskedChange]
    baseline: Future
    scenario: Future
    difference: Steps = Field(description="Scenario less baseline, with its own interval")
    worst: WorstPressures


def steps_of(
    prospect: Prospect,
    courses: Mapping[Foreseen, Course],
    names: Mapping[Foreseen, Sequence[str]],
    nodes: Sequence[str],
    units: ResultUnits,
    only: Collection[str] = (),
) -> list[ForecastStep]:
    """The quantities that have `names`, at `only` those elements if any are given."""
    steps = [
        ForecastStep(ahead_minutes=s / 60, time=prospect.time + timedelta(seconds=s), quantities={})
        for s in prospect.ahead_s
    ]
    for quantity, elements in names.items():
        kept = np.flatnonzero([not only or name in only for name in elements])
        if only and not len(kept):
            continue
        course, unit = courses[quantity], units.of(quantity.measured_as)
        shown = [elements[int(i)] for i in kept]
        for row, step in enumerate(steps):
            columns = ForecastColumns.model_construct(
                unit=unit.name,
                element=shown,
                value=column(course.value[row, kept], unit.size),
                lower=column(course.lower[row, kept], unit.size),
                upper=column(course.upper[row, kept], unit.size),
            )
            if quantity is Foreseen.LOWEST_PRESSURE:
                where = [nodes[i] if i >= 0 else None for i in prospect.lowest_node[row, kept]]
                columns = LowestPressures.model_construct(**dict(columns), node=where)
            step.quantities[quantity] = columns
    return steps
