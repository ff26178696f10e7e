"""The routes about the service as a whole."""

from fastapi import APIRouter, HTTPException

from mainsight.api.schemas import Health, OpenScanRow, Problem, ScanRow, SiteRow
from mainsight.api.served import ServedSite, Sites
from mainsight_core.results import Quantity

router = APIRouter(tags=["service"])


@router.get("/v1/sites")
async def get_sites(sites: Sites) -> list[SiteRow]:
    """Every site, how far it has got and what it waits for."""
    return [await _row(served) for served in sites.values()]


@router.get("/healthz")
async def get_health() -> Health:
    """The process is alive."""
    return Health(status="ok")


@router.get("/readyz", responses={503: {"model": Problem, "description": "Not ready, and why"}})
async def get_readiness(sites: Sites) -> Health:
    """The store answers, and nothing holds up any site's scans."""
    troubles = []
    for name, served in sites.items():
        if why := (await served.health()).why_not_ready:
            troubles.append(f"{name}: {why}")
    if troubles:
        raise HTTPException(503, "\n".join(troubles))
    return Health(status="ok")


async def _row(served: ServedSite) -> SiteRow:
    health = await served.health()
    site, waiting = served.config.site, health.open_scan
    latest = await served.scans.summaries(None, None, 1)
    return SiteRow(
        name=site.name,
        timezone=str(site.timeline.zone),
        scan_minutes=site.timeline.step_s / 60,
        units={quantity: served.config.units.of(quantity).name for quantity in Quantity},
        latest_scan=ScanRow.model_validate(latest[0], from_attributes=True) if latest else None,
        open_scan=OpenScanRow(time=waiting.time, closes=waiting.closes) if waiting else None,
        trouble=health.trouble,
    )
