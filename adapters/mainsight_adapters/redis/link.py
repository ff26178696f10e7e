"""The connection to Redis, and whether it is worth trying at present."""

import asyncio
import logging
from collections.abc import Awaitable, Callable
from typing import TypeVar
from urllib.parse import urlsplit

from redis.asyncio import BlockingConnectionPool, Redis
from redis.exceptions import RedisError, ResponseError

from mainsight_adapters.store_urls import without_secrets
from mainsight_core.errors import Fault, InputError

PATIENCE_S = 1.0
FAILURES = (RedisError, OSError)  # a timeout is an OSError
_FORM = "redis://[user:password@]host:port/number, or rediss:// for TLS"

_log = logging.getLogger(__name__)
T = TypeVar("T")


class Link:
    """While Redis is down no caller waits for it. The feed's subscriber finds when it is back."""

    def __init__(self, url: str, deployment: str) -> None:
        try:
            if urlsplit(url).scheme != "unix" and not urlsplit(url).hostname:
                raise ValueError("no host")
            pool = BlockingConnectionPool.from_url(url, max_connections=16)
            pool.connection_class(**pool.connection_kwargs)  # refuses an unknown option
        except (ValueError, TypeError, RedisError):
            raise InputError(Fault(f"the Redis URL is not of the form {_FORM}")) from None
        self.client = Redis.from_pool(pool)
        self.prefix = f"mainsight:{deployment}"
        self._url = url
        self._up: bool | None = None
        self._refusal: str | None = None

    @property
    def up(self) -> bool:
        return bool(self._up)

    async def attempt(self, command: Callable[[Redis], Awaitable[T]]) -> T | None:
        """The command's answer, or None if Redis gives none in time."""
        if not self._up:
            return None
        try:
            async with asyncio.timeout(PATIENCE_S):
                return await command(self.client)
        except ResponseError as error:  # it is there, but full or read-only
            if self._refusal != (refusal := without_secrets(error, self._url)):
                self._refusal = refusal
                _log.warning("Redis refused a command, so the database is used: %s", refusal)
        except FAILURES as error:
            self.went_down(error)
        return None

    def came_up(self) -> None:
        if self._up is False:
            _log.info("Redis is back")
        self._up = True

    def went_down(self, error: Exception) -> None:
        if self._up is not False:
            cause = without_secrets(error, self._url)
            _log.warning("Redis is away; nothing is lost, but the feed may lag: %s", cause)
        self._up = False
