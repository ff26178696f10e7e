import asyncio
import ipaddress
import ssl
from datetime import UTC, datetime, timedelta

import httpx
import pytest
from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec
from websockets.asyncio.client import connect

from mainsight.api.app import create_app
from mainsight.api.http_server import HttpServer
from mainsight.api.listening import listen
from mainsight.api.tls import tls_context
from mainsight.monitoring.metrics import Metrics
from mainsight.settings import ServiceSettings
from mainsight_core.errors import InputError

PEM, PASSWORD = serialization.Encoding.PEM, "Open-Sesame-1"


def write_pair(folder, name, *, days=1, password=None):
    key, now = ec.generate_private_key(ec.SECP256R1()), datetime.now(UTC)
    subject = x509.Name([x509.NameAttribute(x509.NameOID.COMMON_NAME, name)])
    names = x509.SubjectAlternativeName([x509.IPAddress(ipaddress.ip_address("127.0.0.1"))])
    builder = x509.CertificateBuilder(
        subject, subject, key.public_key(), 1, now - timedelta(days=9), now + timedelta(days=days)
    )
    certificate = builder.add_extension(names, critical=False).sign(key, hashes.SHA256())
    lock = serialization.BestAvailableEncryption(password.encode()) if password else None
    (folder / f"{name}.crt").write_bytes(certificate.public_bytes(PEM))
    (folder / f"{name}.key").write_bytes(
        key.private_bytes(
            PEM, serialization.PrivateFormat.PKCS8, lock or serialization.NoEncryption()
        )
    )


@pytest.fixture(autouse=True)
def _pairs(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_pair(tmp_path, "plain")
    write_pair(tmp_path, "locked", password=PASSWORD)
    write_pair(tmp_path, "old", days=-1)


def test_requests_and_the_feed_go_over_tls_and_plain_http_gets_nothing():
    settings = ServiceSettings(
        tls_cert="locked.crt", tls_key="locked.key", tls_key_password=PASSWORD
    )
    trusting, found = ssl.create_default_context(cafile="locked.crt"), []

    async def serve():
        server = HttpServer(create_app({}, settings, Metrics()), settings)

        async def visit(url):
            async with httpx.AsyncClient(verify=trusting, trust_env=False, timeout=60) as client:
                found.extend([url[:6], (await client.get(f"{url}/healthz")).status_code])
                with pytest.raises(httpx.TransportError):
                    await client.get(f"{url.replace('https', 'http')}/healthz")
            feed = f"{url.replace('https', 'wss')}/v1/sites/none/live"
            async with connect(feed, ssl=trusting, proxy=None, open_timeout=60) as client:
                await client.wait_closed()
                found.append(client.close_reason)
            server.should_exit = True

        with listen("127.0.0.1", 0, settings) as listener:
            await server.run_on(listener, visit)

    asyncio.run(serve())
    assert found == ["https:", 200, "there is no site 'none'"]


@pytest.mark.parametrize(
    ("cert", "key", "password", "cause"),
    [
        ("absent.crt", "plain.key", None, "absent.crt: MAINSIGHT_TLS_CERT: cannot read"),
        ("plain.crt", "absent.key", None, "absent.key: MAINSIGHT_TLS_KEY: cannot read"),
        ("plain.key", "plain.crt", None, "plain.key: .* no certificate"),
        ("plain.crt", None, None, "no private key.*MAINSIGHT_TLS_KEY"),
        ("plain.crt", "old.key", None, "the key in old.key is not its own"),
        ("locked.crt", "locked.key", None, "set MAINSIGHT_TLS_KEY_PASSWORD"),
        ("locked.crt", "locked.key", "Sesame-2", "does not open the key"),
        ("plain.crt", "-----BEGIN PRIVATE KEY----- Sesame", None, "not the file's contents"),
    ],
)
def test_a_bad_certificate_or_key_is_told_its_cause(cert, key, password, cause):
    with pytest.raises(InputError, match=cause) as refused:
        tls_context(ServiceSettings(tls_cert=cert, tls_key=key, tls_key_password=password))
    assert "Sesame" not in str(refused.value)


def test_an_expired_certificate_is_a_warning(caplog):
    assert tls_context(ServiceSettings(tls_cert="plain.crt", tls_key="plain.key"))
    assert not caplog.text
    assert tls_context(ServiceSettings(tls_cert="old.crt", tls_key="old.key"))
    assert "expired on" in caplog.text
