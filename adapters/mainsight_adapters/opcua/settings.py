"""The `[opcua]` table of site.toml."""

from dataclasses import dataclass
from typing import Literal
from urllib.parse import urlsplit

from mainsight_adapters.opcua.addresses import parse_address

_USUAL_PORT = 4840


@dataclass(frozen=True)
class OpcUaSettings:
    """Files are named relative to site.toml. An `_env` key names an environment variable."""

    url: str | None = None
    security_policy: Literal[
        "None", "Basic256Sha256", "Aes128Sha256RsaOaep", "Aes256Sha256RsaPss"
    ] = "None"
    security_mode: Literal["Sign", "SignAndEncrypt"] = "SignAndEncrypt"
    certificate: str | None = None
    private_key: str | None = None
    private_key_password_env: str | None = None
    server_certificate: str | None = None
    trusted_certificates: str | None = None
    revocation_lists: str | None = None
    username: str | None = None
    password_env: str = "MAINSIGHT_OPCUA_PASSWORD"
    allow_unsecured_login: bool = False
    sampling_seconds: float = 0.1
    settle_seconds: float = 2
    backfill_days: float = 7
    missing_stamps: Literal["fill", "server"] = "fill"
    heartbeat: str | None = None
    heartbeat_seconds: float = 60

    def __post_init__(self) -> None:
        if self.url is not None:
            endpoint_url(self.url)
        if self.heartbeat is not None:
            parse_address(self.heartbeat)
        for key, least, most in (
            ("sampling_seconds", 0, 3600),
            ("settle_seconds", 0.1, 3600),
            ("backfill_days", 0, 3660),
            ("heartbeat_seconds", 0.1, 86_400),
        ):
            if not least <= (value := getattr(self, key)) <= most:
                raise ValueError(f"{key} must be from {least:g} to {most:g}, not {value:g}")


def endpoint_url(written: str) -> str:
    """The URL with its port. A ValueError never repeats it, since it may hold a password."""
    if "@" in written:
        raise ValueError(
            "url must hold no login; set username, and put the password in the environment"
        )
    try:
        parts = urlsplit(written.strip())
        if parts.scheme == "opc.tcp" and parts.hostname:
            port = "" if parts.port is not None else f":{_USUAL_PORT}"
            return parts._replace(netloc=parts.netloc.rstrip(":") + port).geturl()
    except ValueError:
        pass
    raise ValueError('url must look like "opc.tcp://scada.example:4840"')
