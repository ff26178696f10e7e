"""How many connections are served, and for how long one may do nothing.

uvicorn's own limit answers 503, to probes too, and it waits for ever for a first request.
"""

import asyncio
import logging
from typing import Any

from starlette.types import ASGIApp, Receive, Scope, Send
from uvicorn.protocols.http.h11_impl import H11Protocol

from mainsight.api.refusals import Refusals
from mainsight.api.tokens import refuse
from mainsight.monitoring.metrics import Metrics
from mainsight.settings import ServiceSettings

_SURPLUS_TIMEOUT_S = 2  # to send the request that will be refused
_PROBES = ("/healthz", "/readyz", "/metrics")

_log = logging.getLogger(__name__)


def http_protocol(settings: ServiceSettings) -> type[asyncio.Protocol]:
    class Connection(H11Protocol):
        surplus = False

        def connection_made(self, transport: asyncio.Transport) -> None:  # type: ignore[override]
            served = sum(isinstance(c, Connection) and not c.surplus for c in self.connections)
            self.surplus = served >= settings.max_connections
            self.app_state = {"surplus": self.surplus}  # it becomes the scope's state
            self._speaker: asyncio.BaseProtocol = self
            super().connection_made(transport)
            self._watch(None)

        def handle_websocket_upgrade(self, event: Any) -> None:
            super().handle_websocket_upgrade(event)
            self.surplus = False  # live clients have their own limit
            self._speaker = self.transport.get_protocol()

        def on_response_complete(self) -> None:
            if self.surplus:  # so that the client's next try is counted afresh
                self.transport.close()
            super().on_response_complete()

        def connection_lost(self, exc: Exception | None) -> None:
            self._timer.cancel()
            super().connection_lost(exc)

        def _watch(self, before: tuple[object, bool, int] | None) -> None:
            """Hang up if it has been the client's turn since the last look, and nothing moved.

            A polite close would wait for ever to send the rest to a client that does not read.
            """
            times_itself = self.scheme == "https" and self.transport.is_closing()
            if self._speaker not in self.connections or times_itself:
                return
            idle = self._speaker is self and (self.cycle is None or self.cycle.response_complete)
            unsent = self.transport.get_write_buffer_size()
            now = (self.cycle, idle, unsent)
            if now == before and (idle or unsent):
                if unsent and self.client:
                    _log.warning("dropped a client at %s that stopped reading", self.client[0])
                self.transport.abort()
            else:
                wait_s = _SURPLUS_TIMEOUT_S if self.surplus else settings.client_timeout_seconds
                self._timer = self.loop.call_later(wait_s, self._watch, now)

    return Connection


class ConnectionGuard:
    def __init__(
        self, app: ASGIApp, settings: ServiceSettings, refusals: Refusals, metrics: Metrics
    ) -> None:
        self._app = app
        self._settings = settings
        self._refusals = refusals
        self._gauge = metrics.live_clients
        self._live = 0

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] == "websocket":
            await self._live_client(scope, receive, send)
        elif scope.get("state", {}).get("surplus") and scope["path"] not in _PROBES:
            most = self._settings.max_connections
            cause = f"the service has its limit of {most} connections (MAINSIGHT_MAX_CONNECTIONS)"
            reply = self._refusals.reply(scope, 429, cause, {"Connection": "close"})
            await reply(scope, receive, send)
        else:
            await self._app(scope, receive, send)

    async def _live_client(self, scope: Scope, receive: Receive, send: Send) -> None:
        most = self._settings.max_live_clients
        if self._live >= most:
            cause = f"the service has its limit of {most} live clients (MAINSIGHT_MAX_LIVE_CLIENTS)"
            return await refuse(self._refusals, scope, receive, send, 429, cause)
        self._live += 1
        try:
            with self._gauge.track_inprogress():
                return await self._app(scope, receive, send)
        finally:
            self._live -= 1
