"""The service's wiring: the one place that knows which adapter serves each port."""

import logging
from collections.abc import Sequence
from contextlib import AsyncExitStack
from pathlib import Path

from pydantic import SecretStr

from mainsight.api.app import create_app
from mainsight.api.http_server import HttpServer, OnReady
from mainsight.api.listening import listen
from mainsight.api.messages import Messages
from mainsight.api.served import ServedSite
from mainsight.live.parts import SiteParts
from mainsight.live.replica import Replica
from mainsight.live.site import LiveSite
from mainsight.live.worker import Worker
from mainsight.lookahead.outlooks import Outlooks
from mainsight.lookahead.queue import Queue
from mainsight.monitoring.metrics import Metrics
from mainsight.onboarding.trial import try_out
from mainsight.settings import ServiceSettings, load_settings
from mainsight_adapters.files.site import SiteConfig
from mainsight_adapters.live import open_live
from mainsight_adapters.sql.opening import open_database
from mainsight_adapters.sql.replicas import SqlReplicas
from mainsight_adapters.sql.site_store import enter_site
from mainsight_core.errors import Fault, InputError
from mainsight_core.history import Layout
from mainsight_core.telemetry.source import Source

_log = logging.getLogger(__name__)


async def serve_sites(
    configs: Sequence[SiteConfig],
    *,
    host: str,
    port: int,
    data: Path,
    settings: ServiceSettings | None = None,
    on_ready: OnReady | None = None,
) -> None:
    """Serve until SIGINT or SIGTERM. Port 0 takes a free one; no `settings`, the environment's.

    `on_ready` gets the base URL once readings are accepted, and is cancelled at shutdown. If it
    raises, the service stops and raises the same.
    """
    settings = settings or load_settings()
    sources = _vetted_sources(configs)
    served: dict[str, ServedSite] = {}
    metrics = Metrics()
    server = HttpServer(create_app(served, settings, metrics), settings)
    async with AsyncExitStack() as stack:
        stack.enter_context(server.stopped_by_signals())
        listener = stack.enter_context(listen(host, port, settings))
        database = await stack.enter_async_context(open_database(_url(settings.database), data))
        feed, live = await stack.enter_async_context(
            open_live(_url(settings.redis), database.deployment)
        )
        queue = Queue(settings.look_ahead_limit_seconds, settings.max_what_ifs)
        stack.push_async_callback(queue.close)
        sites = []
        for config in configs:
            name = config.site.name
            store = await enter_site(database, name, Layout.of(config.site))
            messages = Messages(config, store.scans, live)
            parts = SiteParts(
                config=config,
                readings=store.readings,
                scans=store.scans,
                alarms=store.alarms,
                leases=store.leases,
                retention=store.retention,
                feed=feed,
                live=live,
                estimator=Worker(config),
                metrics=metrics,
                share_estimate=messages.share,
            )
            site = LiveSite(parts, sources[name], settings)
            sites.append(site)
            served[name] = ServedSite(
                config,
                store.scans,
                store.alarms,
                feed,
                live,
                messages,
                site.http.accept,
                site.health,
                store.details,
                Outlooks(config, store.scans, queue),
            )
        if not server.should_exit:
            async with Replica(sites, SqlReplicas(database), settings.lease_seconds).running():
                await server.run_on(listener, on_ready)
    _log.info("stopped")


def _vetted_sources(configs: Sequence[SiteConfig]) -> dict[str, list[Source]]:
    """Each site's sources. A fault ends the command now, and not a takeover months later."""
    paths: dict[str, Path] = {}
    sources = {}
    faults: list[Fault] = []
    for config in configs:
        name = config.site.name
        if name in paths:
            cause = f"the name {name!r} is taken by {paths[name]}; each site needs its own"
            faults.append(Fault(cause, str(config.path)))
        paths.setdefault(name, config.path)
        try:
            _, sources[name] = try_out(config)
        except InputError as error:
            faults += error.faults
    if faults:
        raise InputError(*faults)
    return sources


def _url(secret: SecretStr | None) -> str | None:
    return secret.get_secret_value() if secret else None
