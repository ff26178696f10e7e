"""The routes that read scans back."""

from collections.abc import Sequence
from datetime import datetime
from typing import Annotated

from fastapi import APIRouter, Query, Request, Response

from mainsight.api.messages import encoded, limit_columns
from mainsight.api.queries import (
    TIME_HELP,
    Period,
    Settings,
    check_elements,
    check_estimated,
    quantity_of,
    time_of,
    within_span,
)
from mainsight.api.refusals import refusals_of
from mainsight.api.scan_lookup import refuse_absent
from mainsight.api.schemas import (
    ElementSeries,
    EstimateMessage,
    LatestEstimate,
    ScanRow,
    Staleness,
)
from mainsight.api.served import Served, ServedSite
from mainsight.api.staleness import Freshness
from mainsight_core.results import Quantity

_MOST_SCANS = 100_000
_QUANTITY_HELP = f"One of {', '.join(Quantity)}"

Quantities = Annotated[list[str] | None, Query(description=f"{_QUANTITY_HELP}. May be repeated.")]
Elements = Annotated[list[str] | None, Query(description="An ID or a zone. May be repeated.")]

router = APIRouter(tags=["estimates"])


@router.get("/estimates/latest", response_model=LatestEstimate)
async def get_latest_estimate(
    served: Served, request: Request, quantity: Quantities = None, element: Elements = None
) -> Response:
    """The newest scan, whatever its status."""
    time = (await served.scans.progress()).estimated
    text = await _estimate(served, time, quantity or (), element or ())
    if time and (staleness := await staleness_of(served, time, request)).stale:
        # Joined as text, since the scan is encoded once for all who ask.
        text = f"{staleness.model_dump_json()[:-1]},{text[1:]}"
    return Response(text, media_type="application/json")


@router.get("/estimates", response_model=EstimateMessage)
async def get_estimate(
    served: Served,
    time: Annotated[str, Query(min_length=1, description=f"A scan's time. {TIME_HELP}")],
    quantity: Quantities = None,
    element: Elements = None,
) -> Response:
    """The scan at a time."""
    text = await _estimate(served, time_of("time", time, served), quantity or (), element or ())
    return Response(text, media_type="application/json")


@router.get("/series")
async def get_series(
    served: Served,
    quantity: Annotated[str, Query(description=_QUANTITY_HELP)],
    element: Annotated[str, Query(description="An ID or a zone, of today's model or a former one")],
    period: Period,
    settings: Settings,
) -> ElementSeries:
    """One element in every scan of a period; null where a scan has no value for it."""
    asked = quantity_of(quantity)
    layouts = await served.scans.layouts()
    check_estimated([asked], layouts)
    check_elements([element], [asked], layouts)
    start, truncated = await within_span(served, *period, settings.max_query_days)
    series = await served.scans.series(asked, element, start, period[1])
    unit = served.config.units.of(asked)
    return ElementSeries(
        quantity=asked,
        element=element,
        unit=unit.name,
        time=list(series.times),
        truncated=truncated,
        **limit_columns(series.band, unit.size),
    )


@router.get("/scans")
async def get_scans(
    served: Served,
    period: Period,
    limit: Annotated[int, Query(ge=1, le=_MOST_SCANS, description="The newest so many")] = 10_000,
) -> list[ScanRow]:
    """How each scan went, oldest first."""
    summaries = await served.scans.summaries(*period, limit)
    return [ScanRow.model_validate(summary, from_attributes=True) for summary in summaries]


async def staleness_of(served: ServedSite, latest: datetime, request: Request) -> Staleness:
    freshness: Freshness = request.app.state.freshness
    reason = await freshness.why_stale(served, latest)
    if reason is None:
        return Staleness()
    return Staleness(stale=True, stale_reason=refusals_of(request).redact(reason))


async def _estimate(
    served: ServedSite, time: datetime | None, names: Sequence[str], elements: Sequence[str]
) -> str:
    names, elements = list(filter(None, names)), list(filter(None, elements))
    quantities = [quantity_of(name) for name in names] or list(Quantity)
    text = None
    if time and not names and not elements:
        text = await served.messages.at(time)
    elif time and (stored := await served.scans.estimate(time, {*quantities, Quantity.HEAD})):
        check_estimated(quantities if names else (), [stored.layout])
        if elements:
            check_elements(elements, quantities, [stored.layout])
        text = await encoded(served.config, stored, set(elements), quantities)
    if text is None:
        await refuse_absent(served, time)
    return text
