"""The next 24 hours."""

import asyncio
from functools import partial
from typing import Annotated

import numpy as np
from fastapi import APIRouter, HTTPException, Query, Request, Response

from mainsight.api.estimates import Elements, staleness_of
from mainsight.api.forecast_bodies import ForecastEvent, Outlook, steps_of
from mainsight.api.queries import check_named
from mainsight.api.refusals import refusals_of
from mainsight.api.scan_lookup import refuse_absent
from mainsight.api.served import Served, ServedSite
from mainsight.lookahead.queue import Unavailable
from mainsight_core.errors import Fault, InputError
from mainsight_core.history import StoredEstimate
from mainsight_core.lookahead.prospect import HEADLINES, Course, Foreseen, Prospect, elements_of
from mainsight_core.results import Estimate, Quantity, ScanStatus

_HELP = f"Any of {', '.join(Foreseen)}. May be repeated."

router = APIRouter(tags=["look ahead"])


@router.get("/forecast", response_model=Outlook)
async def get_forecast(
    served: Served,
    request: Request,
    quantity: Annotated[list[str] | None, Query(description=_HELP)] = None,
    element: Elements = None,
) -> Response:
    """Zone demands, tank levels and lowest pressures for a day, and what will fail when."""
    site, only = served.config.site, set(filter(None, element or ()))
    asked = [_foreseen(name) for name in quantity or () if name]
    names = {q: elements_of(site, q) for q in asked or (Foreseen if only else HEADLINES)}
    if only:
        check_named(sorted(only), names, Foreseen, partial(elements_of, site))
    stored = await latest_scan(served)
    try:
        prospect = await _prospect(served, stored.estimate)
    except Unavailable as error:
        cause = refusals_of(request).redact(f"levels and pressures cannot be forecast: {error}")
        zones = stored.layout.elements[Quantity.ZONE_DEMAND]
        if stored.estimate.status is ScanStatus.FAILED:
            prospect, names = _stored_demands(stored.estimate, ()), {}
        elif Foreseen.ZONE_DEMAND in names and (not only or only & set(zones)):
            prospect = _stored_demands(stored.estimate, (cause,))
            names = {Foreseen.ZONE_DEMAND: zones}
        else:
            raise HTTPException(503, cause) from None
    estimate = await scan_behind(served, prospect, stored.estimate)
    staleness = await staleness_of(served, estimate.time, request)

    def encoded() -> str:
        nodes, units = site.network.nodes.ids, served.config.units
        return Outlook(
            site=site.name,
            time=estimate.time,
            status=estimate.status,
            reasons=[*estimate.reasons, *prospect.reasons],
            steps=steps_of(prospect, prospect.courses, names, nodes, units, only),
            events=list(map(ForecastEvent.model_validate, prospect.events)),
            **dict(staleness),
        ).model_dump_json()

    return Response(await asyncio.to_thread(encoded), media_type="application/json")


async def latest_scan(served: ServedSite) -> StoredEstimate:
    stored = await served.scans.estimate(None, ())
    if stored is None:
        await refuse_absent(served, None)
    return stored


async def scan_behind(served: ServedSite, prospect: Prospect, latest: Estimate) -> Estimate:
    """The scan that a prospect was run from: another may have come while it waited."""
    if prospect.time == latest.time:
        return latest
    stored = await served.scans.estimate(prospect.time, ())
    if stored is None or prospect.time < latest.time:
        raise HTTPException(503, "the saved state is not that of the latest scan; try again")
    return stored.estimate


async def _prospect(served: ServedSite, latest: Estimate) -> Prospect:
    if served.outlooks is None or latest.status is ScanStatus.FAILED:
        raise Unavailable("there is no estimate to run from")
    return await served.outlooks.forecast(latest.time)


def _stored_demands(estimate: Estimate, reasons: tuple[str, ...]) -> Prospect:
    """The two forecasts that every scan makes itself."""
    forecasts = estimate.forecasts
    parts = (np.array([getattr(f, p) for f in forecasts]) for p in ("value", "lower", "upper"))
    ahead_s, courses = tuple(f.ahead_s for f in forecasts), {Foreseen.ZONE_DEMAND: Course(*parts)}
    return Prospect(estimate.time, ahead_s, courses, np.empty((0, 0), np.int64), (), reasons)


def _foreseen(name: str) -> Foreseen:
    try:
        return Foreseen(name)
    except ValueError:
        cause = f"there is no forecast of {name!r}; choose from {', '.join(Foreseen)}"
        raise InputError(Fault(cause)) from None
