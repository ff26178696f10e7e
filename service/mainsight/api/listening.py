"""The service's socket."""

import errno
import ipaddress
import logging
import os
import socket

from mainsight.settings import MAKE_A_TOKEN, ServiceSettings
from mainsight_core.errors import Fault, InputError

_log = logging.getLogger(__name__)


def listen(host: str, port: int, settings: ServiceSettings) -> socket.socket:
    """Take a port, or raise InputError with the reason. Beyond loopback, that needs tokens."""
    try:
        address = ipaddress.ip_address("127.0.0.1" if host == "localhost" else host.strip("[]"))
    except ValueError:
        address = None
    if address is None or not address.is_loopback:
        _check_public(host, settings)
    family = socket.AF_INET6 if address and address.version == 6 else socket.AF_INET
    try:
        listener = socket.create_server((str(address or host), port), family=family)
    except OSError as error:
        if error.errno == errno.EADDRINUSE:
            cause = f"port {port} on {host} is in use; stop what holds it, or choose another --port"
        else:
            why = os.strerror(error.errno) if error.errno and error.errno > 0 else error
            cause = f"cannot listen on port {port} of {host}: {why}"
        raise InputError(Fault(cause)) from error
    # Connections inherit this. Without it, each small answer waits some 40 ms for an ACK.
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return listener


def _check_public(host: str, settings: ServiceSettings) -> None:
    if not settings.has_tokens:
        cause = (
            f"--host {host} is not a loopback address. With no access tokens, anyone who reached "
            "the service could send it readings. Use 127.0.0.1, or set MAINSIGHT_READ_TOKENS, "
            "MAINSIGHT_INGEST_TOKENS or MAINSIGHT_OPERATE_TOKENS in the environment. "
            f"Make a token with: {MAKE_A_TOKEN}"
        )
        raise InputError(Fault(cause))
    if settings.tls_cert is None:
        _log.warning(
            "listening on %s without TLS, so tokens cross the network in clear; set "
            "MAINSIGHT_TLS_CERT and MAINSIGHT_TLS_KEY, unless a proxy in front does the TLS",
            host,
        )


def url_of(listener: socket.socket, scheme: str = "http") -> str:
    host, port = listener.getsockname()[:2]
    return f"{scheme}://[{host}]:{port}" if ":" in host else f"{scheme}://{host}:{port}"
