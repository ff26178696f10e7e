"""The look ahead with an operator's changes, beside the one without."""

import asyncio
from datetime import timedelta
from typing import Any

import numpy as np
from fastapi import APIRouter, HTTPException, Request, Response

from mainsight.api.estimates import staleness_of
from mainsight.api.forecast import latest_scan, scan_behind
from mainsight.api.forecast_bodies import (
    ForecastEvent,
    Future,
    Steps,
    WhatIfAnswer,
    WorstPressures,
    steps_of,
)
from mainsight.api.schemas import column
from mainsight.api.served import Served
from mainsight.lookahead.asked import WhatIf, changes_of, what_if_of
from mainsight.lookahead.queue import Busy, Unavailable
from mainsight_adapters.files.site import SiteConfig
from mainsight_core.lookahead.changes import check_changes
from mainsight_core.lookahead.prospect import HEADLINES, Comparison, Prospect, elements_of
from mainsight_core.results import ScanStatus

_LARGEST_BYTES = 2**16

router = APIRouter(tags=["look ahead"])


def _described() -> dict[str, Any]:
    """The answer repeats the changes, which puts their schema among the components."""
    schema = WhatIf.model_json_schema(ref_template="#/components/schemas/{model}")
    del schema["$defs"]
    return {"requestBody": {"required": True, "content": {"application/json": {"schema": schema}}}}


@router.post("/what-if", response_model=WhatIfAnswer, openapi_extra=_described())
async def post_what_if(served: Served, request: Request) -> Response:
    """Run the present estimate on with some changes, and without. Nothing live is touched."""
    asked = await _asked(request)
    config, span_s = served.config, round(asked.hours * 3600)
    changes = changes_of(config, asked)
    check_changes(config.site, changes, span_s)
    latest = (await latest_scan(served)).estimate
    try:
        if latest.status is ScanStatus.FAILED:
            raise Unavailable(f"the latest scan failed: {'; '.join(latest.reasons)}")
        if served.outlooks is None:
            raise Unavailable("this service does not look ahead")
        found = await served.outlooks.what_if(changes, span_s)
    except Busy as error:
        raise HTTPException(429, str(error)) from None
    except Unavailable as error:
        raise HTTPException(503, f"the what-if cannot be run: {error}") from None
    estimate = await scan_behind(served, found.baseline, latest)
    staleness = await staleness_of(served, estimate.time, request)
    names = {quantity: elements_of(config.site, quantity) for quantity in HEADLINES}
    shown = names, config.site.network.nodes.ids, config.units

    def future(prospect: Prospect) -> Future:
        events = list(map(ForecastEvent.model_validate, prospect.events))
        return Future(steps=steps_of(prospect, prospect.courses, *shown), events=events)

    def encoded() -> str:
        return WhatIfAnswer(
            site=config.site.name,
            time=estimate.time,
            reasons=[*found.reasons, *estimate.reasons],
            changes=asked.changes,
            baseline=future(found.baseline),
            scenario=future(found.scenario),
            difference=Steps(steps=steps_of(found.scenario, found.difference, *shown)),
            worst=_worst(config, found),
            **dict(staleness),
        ).model_dump_json()

    return Response(await asyncio.to_thread(encoded), media_type="application/json")


async def _asked(request: Request) -> WhatIf:
    """Read here and not by FastAPI, so that the limits on bodies hold."""
    async with request.app.state.bodies.of(request) as data:
        if len(data) > _LARGEST_BYTES:
            raise HTTPException(413, f"a what-if is at most {_LARGEST_BYTES:,} bytes")
        return what_if_of(data)


def _worst(config: SiteConfig, found: Comparison) -> WorstPressures:
    network, worst, unit = config.site.network, found.worst, config.units.pressure
    times = [found.scenario.time + timedelta(seconds=s) for s in found.scenario.ahead_s]
    return WorstPressures(
        unit=unit.name,
        element=list(network.nodes.ids[: network.junction_count]),
        time=[times[step] for step in worst.step],
        before=column(worst.before_m, unit.size),
        after=column(worst.after_m, unit.size),
        difference=column(worst.after_m - worst.before_m, unit.size),
        cut_off=[network.nodes.ids[i] for i in np.flatnonzero(worst.cut_off)],
    )
