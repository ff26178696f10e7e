"""The live state that replicas share."""

from datetime import UTC, datetime
from urllib.parse import quote

from mainsight_adapters.redis.link import Link

_KEPT_S = 2 * 86_400  # so that a site or a deployment that has gone leaves nothing behind


class RedisLiveState:
    """Each part is one key, whose value begins with the time of its scan."""

    def __init__(self, link: Link) -> None:
        self._link = link

    @property
    def reachable(self) -> bool:
        return self._link.up

    async def put(self, site: str, part: str, time: datetime, data: bytes) -> None:
        key, value = self._key(site, part), _heading(time) + data
        await self._link.attempt(lambda redis: redis.set(key, value, ex=_KEPT_S))

    async def get(self, site: str, part: str, time: datetime) -> bytes | None:
        value = await self._link.attempt(lambda redis: redis.get(self._key(site, part)))
        heading = _heading(time)
        if isinstance(value, bytes) and value.startswith(heading):
            return value[len(heading) :]
        return None

    def _key(self, site: str, part: str) -> str:
        return f"{self._link.prefix}:{quote(site)}:{quote(part)}"


def _heading(time: datetime) -> bytes:
    return f"{time.astimezone(UTC).isoformat()}\n".encode()
