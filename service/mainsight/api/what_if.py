"""The look ahead with an operator's changes, beside the one without."""

import asyncio
from collections.abc import Sequence
from datetime import timedelta
from math import inf, nan
from typing import Any

import numpy as np
from fastapi import APIRouter, HTTPException, Request, Response
from pydantic import ValidationError

from mainsight.api.estimates import staleness_of
from mainsight.api.forecast import latest_scan, scan_behind
from mainsight.api.forecast_bodies import (
    AskedChange,
    ForecastEvent,
    Future,
    Steps,
    WhatIf,
    WhatIfAnswer,
    WorstPressures,
    steps_of,
)
from mainsight.api.schemas import column
from mainsight.api.served import Served
from mainsight.lookahead.queue import Busy, Unavailable
from mainsight_adapters.files.names import Names
from mainsight_adapters.files.site import SiteConfig
from mainsight_core.errors import Fault, InputError
from mainsight_core.lookahead.changes import Action, Change, check_changes
from mainsight_core.lookahead.prospect import HEADLINES, Comparison, Prospect, elements_of
from mainsight_core.network.model import LinkKind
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
    changes = [_change(config, number, change) for number, change in enumerate(asked.changes, 1)]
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
        try:
            return WhatIf.model_validate_json(data)
        except ValidationError as error:
            faults = [Fault(f"{_place(e['loc'])}: {e['msg']}") for e in error.errors()]
    raise InputError(*faults)


def _place(location: Sequence[str | int]) -> str:
    match location:
        case ("changes", int(position), *field):
            return ": ".join([f"change {position + 1}", *map(str, field)])
        case _:
            return ".".join(map(str, location)) or "the body"


def _change(config: SiteConfig, number: int, asked: AskedChange) -> Change:
    network, name = config.site.network, asked.element
    is_fire = asked.action is Action.FIRE_FLOW
    if name not in network.nodes.index and name not in network.links.index:
        hint = Names((network.nodes if is_fire else network.links).ids).hint(name)
        raise InputError(Fault(f"change {number}: unknown element {name!r}{hint}"))
    kind = network.links.kind[network.links.index[name]] if name in network.links.index else None
    size = 1.0
    if is_fire or kind == LinkKind.FCV:
        size = config.units.flow.size
    elif kind in (LinkKind.PRV, LinkKind.PSV, LinkKind.PBV):
        size = config.units.pressure.size
    start_s = round(asked.start_minutes * 60)
    end_s = inf if asked.minutes is None else start_s + round(asked.minutes * 60)
    value = nan if asked.value is None else asked.value * size
    return Change(asked.action, name, value, start_s, end_s)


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
