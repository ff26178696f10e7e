"""A site as the routes see it, and how a request finds it."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Annotated

from fastapi import Depends, HTTPException, Path
from starlette.requests import HTTPConnection

from mainsight.api.messages import Messages
from mainsight.live.loop import ScanLoop
from mainsight.ports import Feed, ScanStore
from mainsight_adapters.files.names import Names
from mainsight_adapters.files.site import SiteConfig


@dataclass(frozen=True, eq=False)
class ServedSite:
    config: SiteConfig
    scans: ScanStore
    feed: Feed
    loop: ScanLoop
    messages: Messages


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
