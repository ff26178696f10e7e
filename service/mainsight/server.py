"""The service's wiring: the one place that knows which adapter serves each port."""

import asyncio
import logging
from collections.abc import Sequence
from contextlib import AsyncExitStack
from pathlib import Path

from mainsight.api.app import create_app
from mainsight.api.http_server import HttpServer, OnReady
from mainsight.api.listening import listen
from mainsight.api.messages import Messages
from mainsight.api.served import ServedSite
from mainsight.live.loop import ScanLoop
from mainsight.live.worker import Worker
from mainsight.monitoring.metrics import Metrics
from mainsight.settings import load_settings
from mainsight_adapters.files.site import SiteConfig
from mainsight_adapters.memory.live_state import MemoryLiveState
from mainsight_adapters.memory_feed import MemoryFeed
from mainsight_adapters.sql.site_store import open_site
from mainsight_adapters.sql.sqlite import open_sqlite
from mainsight_core.errors import Fault, InputError
from mainsight_core.history import Layout

_STARTING_AT_ONCE = 4

_log = logging.getLogger(__name__)


async def serve_sites(
    configs: Sequence[SiteConfig],
    *,
    host: str,
    port: int,
    data: Path,
    on_ready: OnReady | None = None,
) -> None:
    """Serve until SIGINT or SIGTERM. Port 0 takes a free one.

    `on_ready` gets the base URL once readings are accepted, and is cancelled at shutdown. If it
    raises, the service stops and raises the same.
    """
    _check_names(configs)
    sites: dict[str, ServedSite] = {}
    settings = load_settings()
    server = HttpServer(create_app(sites, settings, Metrics()), settings)
    async with AsyncExitStack() as stack:
        stack.enter_context(server.stopped_by_signals())
        listener = stack.enter_context(listen(host, port, settings))
        database = await stack.enter_async_context(open_sqlite(data))
        feed = MemoryFeed()
        for config in configs:
            readings, scans = await open_site(database, config.site.name, Layout.of(config.site))
            loop = ScanLoop(config, readings, scans, feed, Worker(config))
            stack.push_async_callback(loop.stop)
            messages = Messages(config, scans, MemoryLiveState())
            sites[config.site.name] = ServedSite(config, scans, feed, loop, messages)
        loops = [served.loop for served in sites.values()]
        await _prepare(loops, server)
        if not server.should_exit:
            for loop in loops:
                stack.push_async_callback(_finish, loop, asyncio.create_task(loop.run()))
            await server.run_on(listener, on_ready)
    _log.info("stopped")


def _check_names(configs: Sequence[SiteConfig]) -> None:
    paths: dict[str, Path] = {}
    for config in configs:
        name = config.site.name
        if name in paths:
            cause = f"the name {name!r} is taken by {paths[name]}; each site needs its own"
            raise InputError(Fault(cause, str(config.path)))
        paths[name] = config.path


async def _prepare(loops: Sequence[ScanLoop], server: HttpServer) -> None:
    """Start every worker before serving, so that a model which does not solve ends the command."""
    turn = asyncio.Semaphore(_STARTING_AT_ONCE)

    async def prepare(loop: ScanLoop) -> None:
        async with turn:
            if not server.should_exit:
                await loop.prepare()

    for failure in await asyncio.gather(*map(prepare, loops), return_exceptions=True):
        if failure is not None and not server.should_exit:
            raise failure


async def _finish(loop: ScanLoop, running: asyncio.Task[None]) -> None:
    await loop.stop()
    await running
