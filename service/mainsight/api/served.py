"""A site as the routes see it, and how a request finds it."""

from collections.abc import Awaitable, Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Annotated

from fastapi import Depends, HTTPException, Path
from starlette.requests import HTTPConnection

from mainsight.api.messages import Messages
from mainsight.live.health import SiteHealth
from mainsight.lookahead.outlooks import Outlooks
from mainsight.ports import AlarmStore, Feed, LiveState, ScanStore
from mainsight_adapters.files.names import Names
from mainsight_adapters.files.site import SiteConfig
from mainsight_core.details import DetailStore
from mainsight_core.history import Intake
from mainsight_core.telemetry.readings import Reading


@dataclass(frozen=True, eq=False)
class ServedSite:
    """All of it works on any replica, whether or not that one owns the site."""

    config: SiteConfig
    scans: ScanStore
    alarms: AlarmStore
    feed: Feed
    live: LiveState
    messages: Messages
    accept: Callable[[Sequence[Reading]], Awaitable[Intake]]  # stores them, and counts them
    health: Callable[[], Awaitable[SiteHealth]]  # never raises
    details: DetailStore | None = None  # without it, no running figures or sensor series are shown
    outlooks: Outlooks | None = None  # without it, only zone demands are forecast


async def _every_site(connection: HTTPConnection) -> Mapping[str, ServedSite]:
    sites: Mapping[str, ServedSite] = connection.app.state.sites
    return sites


Sites = Annotated[Mapping[str, ServedSite], Depends(_every_site)]


async def named_site(
    name: Annotated[str, Path(description="The `name` in site.toml")], sites: Sites
) -> ServedSite:
    if name not in sites:
        raise HTTPException(404, f"there is no site {name!r}{Names(sites).hint(name)}")
    return sites[name]


Served = Annotated[ServedSite, Depends(named_site)]
