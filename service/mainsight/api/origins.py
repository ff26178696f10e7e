"""Keeps other people's web pages out, since an operator's browser can reach what they cannot."""

import ipaddress
import re

from starlette.datastructures import Headers
from starlette.types import ASGIApp, Receive, Scope, Send

from mainsight.api.refusals import Refusals
from mainsight.settings import ServiceSettings, listed

_PORT = re.compile(r":\d*$")
_DEFAULT_PORT = re.compile(r"^(http://.+):80$|^(https://.+):443$")


def allowed_origins(settings: ServiceSettings) -> list[str]:
    """As a browser writes them."""
    return [_as_sent(origin) for origin in listed(settings.allowed_origins)]


class OriginGuard:
    def __init__(self, app: ASGIApp, settings: ServiceSettings, refusals: Refusals) -> None:
        self._app = app
        self._refusals = refusals
        self._hosts = [_name(host) for host in listed(settings.allowed_hosts)]
        self._origins = allowed_origins(settings)
        self._has_tokens = settings.has_tokens

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "lifespan" and (cause := self._objection(scope)):
            await self._refusals.send(scope, receive, send, 403, cause)
        else:
            await self._app(scope, receive, send)

    def _objection(self, scope: Scope) -> str | None:
        headers = Headers(scope=scope)
        host, origin = headers.get("host", ""), headers.get("origin")
        if not self._answers_to(_name(host), scope):
            return f"the Host {host!r} is foreign; allow it in MAINSIGHT_ALLOWED_HOSTS"
        if origin is not None:
            # Either scheme, since a proxy may end the TLS.
            own = [_as_sent(f"{scheme}://{host}") for scheme in ("http", "https")]
            if _as_sent(origin) not in (*own, *self._origins):
                return f"the Origin {origin!r} is foreign; allow it in MAINSIGHT_ALLOWED_ORIGINS"
        elif (
            headers.get("sec-fetch-site") in ("cross-site", "same-site")
            and headers.get("sec-fetch-dest") != "document"  # a link that a person follows
        ):
            return "a page of another site may not embed this service"
        return None

    def _answers_to(self, name: str, scope: Scope) -> bool:
        # Only a name can be rebound, so probes and scrapes by address always pass.
        if name in ("", "localhost") or _address(name):
            return True
        if self._hosts:
            return any(
                name.endswith(host[1:]) if host.startswith("*") else name == host
                for host in self._hosts
            )
        # Across a network the service has names that it cannot know, and tokens guard it.
        reached = _address((scope.get("server") or [""])[0])
        return self._has_tokens and reached is not None and not reached.is_loopback


def _name(host: str) -> str:
    return _PORT.sub("", host).strip("[]").removesuffix(".").lower()


def _address(name: str) -> ipaddress.IPv4Address | ipaddress.IPv6Address | None:
    try:
        address = ipaddress.ip_address(name)
    except ValueError:
        return None
    return getattr(address, "ipv4_mapped", None) or address


def _as_sent(origin: str) -> str:
    return _DEFAULT_PORT.sub(r"\1\2", origin.lower().removesuffix("/"))
