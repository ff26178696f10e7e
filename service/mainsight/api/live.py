"""WS /live. Each client reads the store at its own pace: it can miss nothing, and delay nobody."""

import asyncio
from contextlib import suppress
from datetime import datetime

from fastapi import APIRouter, HTTPException, WebSocket, WebSocketDisconnect, status
from fastapi.websockets import WebSocketState

from mainsight.api.queries import time_of
from mainsight.api.served import ServedSite, Sites, named_site
from mainsight_core.errors import InputError
from mainsight_core.history import StoreError

_TIMES_AT_ONCE = 100
_REASON_BYTES = 123  # all that a close frame holds

router = APIRouter()


@router.websocket("/live")
async def live(socket: WebSocket, name: str, sites: Sites, since: str | None = None) -> None:
    with suppress(WebSocketDisconnect):
        try:
            served = await named_site(name, sites)
            # Read before accepting, so that a scan made once the client is connected is sent.
            after = time_of("since", since, served) or (await served.scans.progress()).estimated
            await socket.accept()
            await _follow(socket, served, after)
        except HTTPException as error:
            await _refuse(socket, status.WS_1008_POLICY_VIOLATION, error.detail)
        except InputError as error:
            await _refuse(socket, status.WS_1008_POLICY_VIOLATION, str(error))
        except StoreError as error:
            await _refuse(socket, status.WS_1013_TRY_AGAIN_LATER, str(error))


async def _follow(socket: WebSocket, served: ServedSite, after: datetime | None) -> None:
    """Only the wait is ever cancelled, so a client that leaves cuts no query short."""
    gone = asyncio.create_task(_until_gone(socket))
    listener = served.feed.listen(served.config.site.name, "scan")
    try:
        while not gone.done():
            times = await served.scans.times_after(after, _TIMES_AT_ONCE)
            for after in times:
                text = await served.messages.at(after)
                if gone.done():
                    return
                if text is not None:
                    await socket.send_text(text)
            if len(times) < _TIMES_AT_ONCE:
                news = asyncio.create_task(listener.wait(1.0))
                try:
                    await asyncio.wait((gone, news), return_when=asyncio.FIRST_COMPLETED)
                finally:
                    news.cancel()
    finally:
        gone.cancel()


async def _until_gone(socket: WebSocket) -> None:
    while (await socket.receive())["type"] != "websocket.disconnect":
        pass


async def _refuse(socket: WebSocket, code: int, reason: str) -> None:
    """Close with the reason. A browser would not show the body of a refused handshake."""
    if socket.application_state is WebSocketState.CONNECTING:
        await socket.accept()
    await socket.close(code, reason.encode()[:_REASON_BYTES].decode(errors="ignore"))
