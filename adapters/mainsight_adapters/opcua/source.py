"""A site's OPC UA server as a source of readings: it connects, and connects again, for ever."""

import asyncio
import logging
import random
import time
from contextlib import suppress
from datetime import timedelta

from mainsight_adapters.files.site import SiteConfig
from mainsight_adapters.opcua.addresses import Address, addresses_of, parse_address
from mainsight_adapters.opcua.connection import connect
from mainsight_adapters.opcua.errors import explain, is_foreseen
from mainsight_adapters.opcua.outbox import Outbox
from mainsight_adapters.opcua.security import load_credentials
from mainsight_adapters.opcua.sequencer import Sequencer
from mainsight_adapters.opcua.session import MOST_WAITING, Link, Session
from mainsight_adapters.opcua.settings import OpcUaSettings
from mainsight_core.errors import Fault, InputError
from mainsight_core.telemetry.source import Sink, Source, SourceStatus
from mainsight_core.wording import some_of

_FIRST_RETRY_S, _LAST_RETRY_S = 0.25, 10.0
_STEADY_S = 10.0  # a connection that lasts this long starts the back-off afresh
_BACKFILL_TRIES = 5  # then a history that cannot be read stops holding up the present
_FLUSH_S = 3.0
_NO_ADDRESSES = "no sensor has an address of the form nsu=<namespace URI>;s=<id>, so none is read"

_log = logging.getLogger(__name__)


def opcua_source(config: SiteConfig) -> Source:
    """Connects to nothing. An InputError lists the bad addresses, files and missing secrets."""
    if config.opcua is None:
        raise InputError(Fault("there is no [opcua] table with a url", str(config.path)))
    addresses: dict[str, Address] = {}
    faults: list[Fault] = []
    try:
        addresses = addresses_of(config.site.sensors, str(config.path))
    except InputError as error:
        faults += error.faults
    try:
        load_credentials(config.opcua, config.path)
    except InputError as error:
        faults += error.faults
    if faults:
        raise InputError(*faults)
    # asyncua logs a traceback at each failed try, and whole requests when asked for detail.
    logging.getLogger("asyncua").setLevel(logging.CRITICAL)
    logging.getLogger("asyncuagds").setLevel(logging.CRITICAL)
    return _OpcUaSource(config, config.opcua, addresses)


class _OpcUaSource:
    def __init__(
        self, config: SiteConfig, settings: OpcUaSettings, addresses: dict[str, Address]
    ) -> None:
        self._config = config
        self._settings = settings
        self._addresses = addresses
        self._link: Link | None = None
        self._session: Session | None = None
        self._failure: str | None = None

    @property
    def status(self) -> SourceStatus:
        if not self._addresses:
            return SourceStatus("opcua", subscribed=True, trouble=_NO_ADDRESSES)
        link, session = self._link, self._session
        missing = session.missing if session else {}
        if session is not None and session.begun:
            troubles = session.troubles
        else:
            troubles = [f"{self._settings.url}: {self._failure or 'not connected yet'}"]
        if missing:
            named = [f"{tag} ({why})" for tag, why in missing.items()]
            troubles.append(f"no value for {some_of(named, 5)}")
        if link is not None and link.outbox.trouble:
            troubles.append(link.outbox.trouble)
        return SourceStatus(
            "opcua",
            subscribed=session is not None and session.subscribed,
            trouble="; ".join(troubles) or None,
            missing_tags=tuple(missing),
            rejected=link.rejected if link else 0,
        )

    async def run(self, sink: Sink) -> None:
        if not self._addresses:
            _log.warning("%s: OPC UA: %s", self._config.site.name, _NO_ADDRESSES)
            await asyncio.Event().wait()
        self._link = link = self._new_link(sink)
        delivering = asyncio.create_task(link.outbox.run())
        try:
            await self._stay_connected(link)
        finally:
            self._failure = None
            try:
                with suppress(TimeoutError):
                    async with asyncio.timeout(_FLUSH_S):
                        await link.outbox.emptied()
            finally:
                delivering.cancel()
                await asyncio.wait([delivering])
            if link.outbox:
                message = "%s: %d OPC UA readings were not stored; only its history has them now"
                _log.warning(message, link.site.name, len(link.outbox))

    def _new_link(self, sink: Sink) -> Link:
        site, settings = self._config.site, self._settings
        sequencer = Sequencer(
            self._addresses,
            site.timeline,
            settle=timedelta(seconds=settings.settle_seconds),
            wait=timedelta(seconds=self._config.telemetry.wait_seconds),
        )
        heartbeat = parse_address(settings.heartbeat) if settings.heartbeat else None
        rejected = self._link.rejected if self._link else 0
        return Link(site, settings, self._addresses, heartbeat, sequencer, Outbox(sink), rejected)

    async def _stay_connected(self, link: Link) -> None:
        retry_s, failed_backfills = _FIRST_RETRY_S, 0
        while True:
            began, session = time.monotonic(), None
            try:
                # Read afresh, so that a renewed certificate needs no restart.
                credentials = load_credentials(self._settings, self._config.path)
                async with connect(self._settings, credentials) as connection:
                    use_history = failed_backfills < _BACKFILL_TRIES
                    self._session = session = Session(link, connection, use_history=use_history)
                    try:
                        await session.run()
                    finally:
                        self._session = None
            except Exception as error:
                self._report(error, was_up=session is not None and session.begun)
            if (task := asyncio.current_task()) and task.cancelling():
                raise asyncio.CancelledError
            if session is not None and session.begun:
                failed_backfills = failed_backfills + 1 if session.history_failed else 0
                if time.monotonic() - began > _STEADY_S:
                    retry_s = _FIRST_RETRY_S
            if link.waiting > MOST_WAITING:
                await link.outbox.store_is_back()
            await asyncio.sleep(retry_s * random.uniform(0.7, 1))
            retry_s = min(2 * retry_s, _LAST_RETRY_S)

    def _report(self, error: Exception, *, was_up: bool) -> None:
        """A cause is logged once, however many tries meet it."""
        cause = explain(error)
        if was_up or cause != self._failure:
            message = "%s: OPC UA server %s: %s; trying again"
            name, url = self._config.site.name, self._settings.url
            _log.warning(message, name, url, cause, exc_info=not is_foreseen(error))
        self._failure = cause
