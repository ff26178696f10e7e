"""A postgresql:// URL, checked and put as asyncpg takes it."""

import os
from dataclasses import dataclass, field
from urllib.parse import parse_qsl, quote, urlencode, urlsplit

from mainsight_core.errors import Fault, InputError

_FORM = "postgresql://user:password@host:port/database"
_SCHEMES = ("postgresql", "postgres", "postgresql+asyncpg")
_CHOICES = {
    "sslmode": ("disable", "allow", "prefer", "require", "verify-ca", "verify-full"),
    "target_session_attrs": (
        "any",
        "primary",
        "standby",
        "prefer-standby",
        "read-write",
        "read-only",
    ),
}
_FILES = ("sslrootcert", "sslcert", "sslkey", "sslcrl")
# Options of libpq that asyncpg would hand to the server, which refuses them.
_NOT_NEEDED = ("keepalives", "tcp_user_timeout", "fallback_application_name", "sslcompression")
_NOT_OFFERED = ("channel_binding", "gssencmode")


@dataclass(frozen=True)
class PostgresUrl:
    dsn: str = field(repr=False)
    place: str  # host and database, fit for a message
    connect_timeout_s: float | None


def postgres_url(url: str) -> PostgresUrl:
    """InputError if it is none. A message repeats no part of it, since any may be the password."""
    try:
        parts = urlsplit(url.strip())
    except ValueError:
        raise _refusal(f"is not of the form {_FORM}") from None
    if parts.scheme not in _SCHEMES or "://" not in url:
        raise _refusal(f"is not of the form {_FORM}; for SQLite, leave it out and use --data")
    hosts = parts.netloc.rpartition("@")[2]
    ports = [host.rpartition("]")[2].partition(":")[2] for host in hosts.split(",")]
    cut_short = "@" in parts.path or ("@" in parts.query and "@" not in parts.netloc and hosts)
    bad_port = any(port and not (port.isdecimal() and 0 < int(port) < 2**16) for port in ports)
    if parts.netloc.count("@") > 1 or parts.fragment or cut_short or bad_port:
        raise _refusal(
            f"is not of the form {_FORM}; write / ? # @ in a password as %2F %3F %23 %40"
        )
    # As in libpq, a + is itself.
    given = parse_qsl(parts.query.replace("+", "%2B"))
    options = {key: value for key, value in given if not key.startswith(_NOT_NEEDED)}
    for key, choices in _CHOICES.items():
        if options.get(key, choices[0]) not in choices:
            raise _refusal(f"must have as its {key} one of {', '.join(choices)}")
    for key in _FILES:
        if key in options and not os.access(options[key], os.R_OK):
            raise _refusal(f"has an {key} that is not a file which this user can read")
    for key in _NOT_OFFERED:
        if options.pop(key, None) == "require":
            raise _refusal(f"has {key}=require, which the driver lacks; use sslmode=verify-full")
    timeout = options.pop("connect_timeout", "0")
    if not timeout.isdecimal():
        raise _refusal("has a connect_timeout that is not a whole number of seconds")
    options.setdefault("application_name", "mainsight")
    dsn = f"postgresql://{parts.netloc}{parts.path}?{urlencode(options, quote_via=quote)}"
    return PostgresUrl(dsn, f"postgresql://{hosts}{parts.path}", int(timeout) or None)


def _refusal(cause: str) -> InputError:
    return InputError(Fault(f"the database URL {cause}"))
