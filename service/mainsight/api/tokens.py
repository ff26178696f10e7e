"""Who may do what. It goes by path and method, so a new route is guarded before it is written."""

import base64
import hashlib
import hmac
import re

from starlette.datastructures import Headers
from starlette.types import ASGIApp, Receive, Scope, Send
from starlette.websockets import WebSocket

from mainsight.api.refusals import Refusals
from mainsight.settings import Role, ServiceSettings

# A browser can set no header on a WebSocket but its subprotocols. It offers this one, and its
# token as another.
SUBPROTOCOL = "mainsight"
_TOKEN_SUBPROTOCOL = "bearer."

_GUARDED = re.compile(r"/+(v\d+|metrics)(/|$)")
_READINGS = re.compile(r"/v1/sites/[^/]+/readings/?")
_GRANTS = {
    Role.READ: {Role.READ},
    Role.INGEST: {Role.INGEST},
    Role.OPERATE: {Role.OPERATE, Role.READ},
}


def role_for(method: str, path: str) -> Role | None:
    """None for what anyone may fetch: the probes, /docs and static files."""
    if method in ("GET", "HEAD"):
        return Role.READ if _GUARDED.match(path) else None
    return Role.INGEST if method == "POST" and _READINGS.fullmatch(path) else Role.OPERATE


def may_read(scope: Scope) -> bool:
    return Role.READ in scope["auth"]


def roles_held(scope: Scope) -> list[Role]:
    return [role for role in Role if role in scope["auth"]]


def token_name(scope: Scope) -> str | None:
    name: str | None = scope["token_name"]
    return name


def who_sent(scope: Scope) -> str:
    """For the audit trail: the operate token's name, or else its role."""
    return str(scope["user"])


class TokenGuard:
    def __init__(self, app: ASGIApp, settings: ServiceSettings, refusals: Refusals) -> None:
        self._app = app
        self._refusals = refusals
        self._digests = [
            (_digest(token.encode()), role)
            for role, tokens in settings.tokens.items()
            for token in tokens
        ]
        self._names = {_digest(token.encode()): name for token, name in settings.operators.items()}
        self._unnamed = Role.OPERATE.value if self._digests else "anonymous"

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] == "lifespan":
            return await self._app(scope, receive, send)
        token = _token_in(scope)
        scope["auth"] = roles = self._roles_of(token)
        scope["token_name"] = name = self._names.get(_digest(token))
        scope["user"] = name or self._unnamed
        needed = role_for(scope.get("method", "GET"), scope["path"])
        if needed is None or needed in roles:
            return await self._app(scope, receive, send)
        if roles:
            status, cause = 403, f"the token lacks the {needed} role"
        elif token:
            status, cause = 401, "the token is not one of this service's"
        else:
            status, cause = 401, f"send a token with the {needed} role: Authorization: Bearer TOKEN"
        return await refuse(self._refusals, scope, receive, send, status, cause)

    def _roles_of(self, token: bytes) -> set[Role]:
        if not self._digests:
            return set(Role)
        # Digests have one length, and all are compared: the time tells nothing of any token.
        offered = _digest(token)
        held = [role for digest, role in self._digests if hmac.compare_digest(offered, digest)]
        return {granted for role in held for granted in _GRANTS[role]}


async def refuse(
    refusals: Refusals, scope: Scope, receive: Receive, send: Send, status: int, cause: str
) -> None:
    """A browser cannot see why a handshake failed, so it gets a close code of 4000 + status."""
    if SUBPROTOCOL in scope.get("subprotocols", ()):
        refusals.note(scope, status, cause)
        socket = WebSocket(scope, receive, send)
        await socket.accept(SUBPROTOCOL)
        await socket.close(4000 + status, cause)
    else:
        await refusals.send(scope, receive, send, status, cause)


def _token_in(scope: Scope) -> bytes:
    scheme, _, token = Headers(scope=scope).get("authorization", "").partition(" ")
    if scheme.lower() == "bearer":
        return token.strip().encode("latin-1")
    for offered in scope.get("subprotocols", ()):
        if offered.startswith(_TOKEN_SUBPROTOCOL):
            try:
                return base64.urlsafe_b64decode(offered.removeprefix(_TOKEN_SUBPROTOCOL) + "==")
            except ValueError:
                return b"?"  # too short to be anyone's
    return b""


def _digest(token: bytes) -> bytes:
    return hashlib.sha256(token).digest()
