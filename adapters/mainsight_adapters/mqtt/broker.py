"""Where a site's broker is, and how to get in."""

import os
import ssl
from dataclasses import dataclass, field
from pathlib import Path

from mainsight_adapters.mqtt.settings import MqttSettings, split_url
from mainsight_core.errors import Fault, InputError


@dataclass(frozen=True)
class Broker:
    host: str
    port: int
    tls: ssl.SSLContext | None = None
    username: str | None = None
    password: str | None = field(default=None, repr=False)

    def __str__(self) -> str:
        host = f"[{self.host}]" if ":" in self.host else self.host
        return f"{'mqtts' if self.tls else 'mqtt'}://{host}:{self.port}"


def broker_of(settings: MqttSettings, site_file: Path) -> Broker:
    """Reads the certificates and the password. Raises an InputError that holds every fault."""
    if settings.url is None:
        raise InputError(Fault("[mqtt] needs a url", str(site_file)))
    host, port, secure = split_url(settings.url)
    causes: list[str] = []
    tls = _tls(settings, site_file.parent, causes) if secure else None
    if not secure and (settings.ca_file or settings.cert_file or settings.key_file):
        causes.append("names certificates, but its url is not encrypted; begin it with mqtts://")
    password = None
    if settings.username is not None and settings.password_env:
        password = os.environ.get(settings.password_env)
        if not password:
            causes.append(
                f"has a username, but the environment has no password in {settings.password_env}"
            )
    if causes:
        raise InputError(*(Fault(f"[mqtt] {cause}", str(site_file)) for cause in causes))
    return Broker(host, port, tls, settings.username, password)


def _tls(settings: MqttSettings, folder: Path, causes: list[str]) -> ssl.SSLContext | None:
    written = {key: getattr(settings, key) for key in ("ca_file", "cert_file", "key_file")}
    files = {key: folder / name.replace("\\", "/") for key, name in written.items() if name}
    if absent := [key for key, path in files.items() if not path.is_file()]:
        causes += [f"{key}: there is no file {files[key]}" for key in absent]
        return None
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)  # which verifies the chain and the host name
    try:
        if "ca_file" in files:
            context.load_verify_locations(files["ca_file"])
        else:
            context.load_default_certs()
    except OSError as error:
        causes.append(f"ca_file cannot be read as PEM certificates: {error}")
    if "cert_file" in files:
        try:
            # With no password at all, OpenSSL would prompt for that of an encrypted key.
            context.load_cert_chain(files["cert_file"], files.get("key_file"), password="")
        except OSError as error:
            causes.append(
                f"cert_file and key_file must be a PEM certificate and its unencrypted key: {error}"
            )
    elif "key_file" in files:
        causes.append("has a key_file, but no cert_file")
    return context
