"""The routes about the service as a whole."""

import asyncio
from typing import Literal

from fastapi import APIRouter, Request, Response
from fastapi.responses import JSONResponse
from pydantic import AwareDatetime, BaseModel, Field

from mainsight.api.queries import Settings
from mainsight.api.refusals import refusals_of
from mainsight.api.schemas import Problem, ScanRow
from mainsight.api.served import ServedSite, Sites
from mainsight.api.staleness import why_stale
from mainsight.api.tokens import may_read, roles_held, token_name
from mainsight.settings import Role
from mainsight_core.results import Quantity

router = APIRouter(tags=["service"])


class OpenScanRow(BaseModel):
    time: AwareDatetime
    closes: AwareDatetime | None = Field(
        description="By the wall clock, if nothing more comes. Null while too few sensors vouch "
        "for the time."
    )


class SourceRow(BaseModel):
    name: str
    subscribed: bool
    trouble: str | None
    missing_tags: list[str]
    rejected: int = Field(description="Messages or values that were no reading")


class SiteRow(BaseModel):
    """Only the replica that owns the site knows `open_scan`, `trouble` and `sources`."""

    name: str
    timezone: str
    scan_minutes: float
    units: dict[Quantity, str]
    unit_sizes: dict[Quantity, float] = Field(description="In m or m3/s; 1 for chlorine and age")
    max_shelve_hours: float = Field(description="The longest that an alarm may be shelved")
    first_scan: AwareDatetime | None = Field(description="The oldest that is still kept")
    latest_scan: ScanRow | None
    stale: bool = Field(description="There is no estimate that speaks for the present")
    stale_reason: str | None
    last_received: AwareDatetime | None = Field(description="The last new reading, by the clock")
    owner: str | None = Field(description="The replica that runs the site's scans")
    owned: bool = Field(description="Whether that is the replica which answers")
    open_scan: OpenScanRow | None = Field(description="The next scan that has readings")
    trouble: str | None = Field(description="Why scans cannot run at present")
    sources: list[SourceRow]


class Access(BaseModel):
    roles: list[Role] = Field(description="What the caller may do")
    name: str | None = Field(description="Of the caller's operate token, if it has one")
    tokens: bool = Field(description="The service asks for tokens")


class Health(BaseModel):
    status: Literal["ok"]


@router.get("/v1/sites")
async def get_sites(sites: Sites, request: Request) -> list[SiteRow]:
    """Every site, how far it has got and what it waits for."""
    return [await _row(served, request) for served in sites.values()]


@router.get("/v1/access")
async def get_access(request: Request, settings: Settings) -> Access:
    """What the caller's token allows."""
    return Access(
        roles=roles_held(request.scope),
        name=token_name(request.scope),
        tokens=settings.has_tokens,
    )


@router.get("/healthz")
async def get_health() -> Health:
    """The process is alive."""
    return Health(status="ok")


@router.get(
    "/readyz",
    response_model=Health,
    responses={503: {"model": Problem, "description": "Not ready; a read token is told why"}},
)
async def get_readiness(sites: Sites, request: Request) -> Health | Response:
    """Readings are accepted, and every source is subscribed or is run by another replica."""
    healths = await asyncio.gather(*(served.health() for served in sites.values()))
    causes = [f"{n}: {h.why_not_ready}" for n, h in zip(sites, healths, strict=True) if not h.ready]
    if not causes:
        return Health(status="ok")
    detail = "\n".join(causes) if may_read(request.scope) else "not ready"
    return JSONResponse({"detail": refusals_of(request).redact(detail)}, 503)


async def _row(served: ServedSite, request: Request) -> SiteRow:
    def said(text: str | None) -> str | None:
        return text and refusals_of(request).redact(text)

    site, health = served.config.site, await served.health()
    latest, waiting = await served.scans.summaries(None, None, 1), health.open_scan
    stale = why_stale(served, health, latest[0].time) if latest else "the site has no scan yet"
    first = await served.scans.times_after(None, 1)
    units = {quantity: served.config.units.of(quantity) for quantity in site.quantities}
    return SiteRow(
        name=site.name,
        timezone=str(site.timeline.zone),
        scan_minutes=site.timeline.step_s / 60,
        units={quantity: unit.name for quantity, unit in units.items()},
        unit_sizes={quantity: unit.size for quantity, unit in units.items()},
        max_shelve_hours=site.alarms.max_shelve_hours,
        first_scan=first[0] if first else None,
        latest_scan=ScanRow.model_validate(latest[0], from_attributes=True) if latest else None,
        stale=stale is not None,
        stale_reason=said(stale),
        last_received=health.last_received,
        owner=health.owner,
        owned=health.owned,
        open_scan=OpenScanRow(time=waiting.time, closes=waiting.closes) if waiting else None,
        trouble=said(health.trouble),
        sources=[
            SourceRow(
                name=source.name,
                subscribed=source.subscribed,
                trouble=said(source.trouble),
                missing_tags=list(source.missing_tags),
                rejected=source.rejected,
            )
            for source in health.sources
        ],
    )
