"""Taking in a request's body, within the limits."""

import asyncio
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager

from fastapi import HTTPException, Request
from starlette.requests import ClientDisconnect

from mainsight.settings import ServiceSettings

_LARGEST_AT_ONCE = 2
_LEAST_ROOM_BYTES = 64 * 2**20


class Bodies:
    """The bodies in hand are limited together too, or many senders could exhaust the memory."""

    def __init__(self, settings: ServiceSettings) -> None:
        self._largest = settings.max_body_bytes
        self._patience_s = settings.client_timeout_seconds
        self._room = max(_LARGEST_AT_ONCE * self._largest, _LEAST_ROOM_BYTES)

    @asynccontextmanager
    async def of(self, request: Request) -> AsyncIterator[bytes]:
        self._check_size(int(request.headers.get("content-length", 0)))
        chunks, size, stream = [], 0, request.stream()
        try:
            while chunk := await self._next(stream):
                chunks.append(chunk)
                size += len(chunk)
                self._room -= len(chunk)
                self._check_size(size)
                if self._room < 0:
                    raise HTTPException(429, "too many large bodies are in hand; send it again")
            chunks = [b"".join(chunks)]
            yield chunks[0]
        finally:
            self._room += size

    async def _next(self, stream: AsyncIterator[bytes]) -> bytes:
        try:
            async with asyncio.timeout(self._patience_s):
                return await anext(stream, b"")
        except TimeoutError:
            cause = f"no more of the body came for {self._patience_s:g} s"
            raise HTTPException(408, cause, {"Connection": "close"}) from None
        except ClientDisconnect:
            raise HTTPException(400, "the body was cut short") from None

    def _check_size(self, size: int) -> None:
        if size > self._largest:
            whole, rest = divmod(self._largest, 2**20)
            limit = f"{self._largest:,} bytes" if rest else f"{whole} MiB"
            cause = f"the body is over the limit of {limit} (MAINSIGHT_MAX_BODY_BYTES)"
            raise HTTPException(413, f"{cause}; send it in parts")
