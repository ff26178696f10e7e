"""The service's socket."""

import errno
import ipaddress
import os
import socket

from mainsight_core.errors import Fault, InputError


def listen(host: str, port: int) -> socket.socket:
    """Take a loopback port, or raise InputError with the reason."""
    try:
        address = ipaddress.ip_address("127.0.0.1" if host == "localhost" else host.strip("[]"))
    except ValueError:
        address = None
    if address is None or not address.is_loopback:
        cause = (
            f"--host {host} is not a loopback address. With no access tokens, anyone who reached "
            "the service could send it readings; use 127.0.0.1, ::1 or localhost"
        )
        raise InputError(Fault(cause))
    family = socket.AF_INET6 if address.version == 6 else socket.AF_INET
    try:
        listener = socket.create_server((str(address), port), family=family)
    except OSError as error:
        if error.errno == errno.EADDRINUSE:
            cause = f"port {port} on {host} is in use; stop what holds it, or choose another --port"
        else:
            why = os.strerror(error.errno) if error.errno else error
            cause = f"cannot listen on port {port} of {host}: {why}"
        raise InputError(Fault(cause)) from error
    # Connections inherit this. Without it, each small answer waits some 40 ms for an ACK.
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return listener


def url_of(listener: socket.socket) -> str:
    host, port = listener.getsockname()[:2]
    return f"http://[{host}]:{port}" if ":" in host else f"http://{host}:{port}"
