"""The `[mqtt]` table of site.toml."""

from dataclasses import dataclass
from urllib.parse import urlsplit

from mainsight_adapters.mqtt.topics import check_filter, is_level

_PORTS = {"mqtt": 1883, "mqtts": 8883}
PASSWORD_ENV = "MAINSIGHT_MQTT_PASSWORD"


@dataclass(frozen=True)
class MqttSettings:
    url: str | None = None
    topic: str = "#"
    client_id: str | None = None  # of the persistent session; by default mainsight-<site>
    username: str | None = None
    password_env: str = PASSWORD_ENV  # the variable's name; "" for a login without a password
    ca_file: str | None = None  # without it, the system's authorities
    cert_file: str | None = None
    key_file: str | None = None  # without it, the key is in `cert_file`
    rebirth: bool = True  # whether Sparkplug nodes may be asked for their births
    host_id: str | None = None  # the Sparkplug primary host to announce ourselves as

    def __post_init__(self) -> None:
        if self.url is not None:
            split_url(self.url)
        check_filter(self.topic)
        if self.client_id is not None and not (
            0 < len(self.client_id) <= 100 and self.client_id.isprintable()
        ):
            raise ValueError("client_id must be 1 to 100 printable characters")
        if self.host_id is not None and not is_level(self.host_id):
            raise ValueError(f"host_id must be a name without /, + or #, not {self.host_id!r}")


def split_url(url: str) -> tuple[str, int, bool]:
    """Host, port and whether it is TLS. No complaint repeats the URL, which may hold a password."""
    if "@" in url:
        raise ValueError(f"url must not hold a login: set username, and export {PASSWORD_ENV}")
    form = "url must be mqtt://HOST[:PORT], or mqtts://HOST[:PORT] for TLS"
    try:
        parts = urlsplit(url)
        port = parts.port
    except ValueError:
        raise ValueError(form) from None
    if parts.scheme not in _PORTS or not parts.hostname or port == 0:
        raise ValueError(form)
    if parts.path.strip("/") or parts.query or parts.fragment:
        raise ValueError(f"{form}; a topic goes in the key `topic`")
    return parts.hostname, port or _PORTS[parts.scheme], parts.scheme == "mqtts"
