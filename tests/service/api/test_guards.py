"""The guards and the probes with no socket, so that any address can be tried."""

import asyncio
import socket
from dataclasses import replace
from datetime import UTC, datetime
from types import SimpleNamespace

import httpx
import pytest

from mainsight.api.app import create_app
from mainsight.api.listening import listen
from mainsight.live.health import SiteHealth
from mainsight.monitoring.metrics import Metrics
from mainsight.settings import ServiceSettings
from mainsight_core.errors import InputError

TOKEN = "0123456789abcdefghij"
WITH_TOKEN = {"read_tokens": TOKEN}
LISTED = WITH_TOKEN | {"allowed_hosts": "Water.example, *.svc"}
LOOPBACK, POD = "127.0.0.1", "192.0.2.7"


def get(path, headers, settings, reached=LOOPBACK, sites=None):
    async def ask():
        app = create_app(sites or {}, ServiceSettings(**settings), Metrics())
        async with httpx.AsyncClient(transport=httpx.ASGITransport(app)) as client:
            return await client.get(f"http://{reached}:8000{path}", headers=headers)

    return asyncio.run(ask())


@pytest.mark.parametrize(
    ("settings", "reached", "host", "status"),
    [
        ({}, LOOPBACK, "localhost:8000", 200),
        ({}, LOOPBACK, "[::1]:8000", 200),
        ({}, LOOPBACK, "rebound.example:8000", 403),
        ({}, LOOPBACK, "127.0.0.1.rebound.example", 403),
        ({}, LOOPBACK, "localhost.rebound.example", 403),
        ({}, POD, "rebound.example", 403),
        (WITH_TOKEN, LOOPBACK, "rebound.example", 403),
        (WITH_TOKEN, POD, "mainsight:8000", 200),
        (LISTED, POD, f"{POD}:8000", 200),
        (LISTED, POD, "[2001:db8::7]:8000", 200),
        (LISTED, POD, "water.EXAMPLE.:8443", 200),
        (LISTED, POD, "mainsight.plant.svc", 200),
        (LISTED, POD, "nosvc", 403),
        (LISTED, POD, "deepwater.example", 403),
    ],
)
def test_an_address_always_passes_and_a_name_only_when_it_is_safe(settings, reached, host, status):
    assert get("/healthz", {"Host": host}, settings, reached).status_code == status


@pytest.mark.parametrize(
    ("headers", "status"),
    [
        ({"Origin": "http://127.0.0.1:8000"}, 200),
        ({"Origin": "https://localhost", "Host": "localhost:443"}, 200),
        ({"Origin": "http://127.0.0.1:3000"}, 403),
        ({"Origin": "http://127.0.0.1:8000.other.example"}, 403),
        ({"Origin": "https://other.example"}, 403),
        ({"Origin": "null"}, 403),
        ({"Sec-Fetch-Site": "cross-site", "Sec-Fetch-Dest": "script"}, 403),
        ({"Sec-Fetch-Site": "same-site", "Sec-Fetch-Dest": "iframe"}, 403),
        ({"Sec-Fetch-Site": "cross-site", "Sec-Fetch-Dest": "document"}, 200),
    ],
)
def test_an_open_service_serves_only_its_own_pages(headers, status):
    assert get("/v1/sites", headers, {}).status_code == status


def test_readiness_gives_its_cause_only_to_a_reader_and_never_a_password():
    well = SiteHealth(True, "a", None, None, (), datetime.now(UTC), False, None)
    ill = replace(well, why_not_ready="mqtt is not subscribed: mqtt://me:hunter2@broker refused")

    def site(health):
        return SimpleNamespace(health=lambda: asyncio.sleep(0, health))

    sites = {"north": site(well), "south": site(ill)}
    cause = {"detail": "south: mqtt is not subscribed: mqtt://me:***@broker refused"}
    for settings, token, said in [
        ({}, "", cause),
        (WITH_TOKEN, TOKEN, cause),
        (WITH_TOKEN, "", {"detail": "not ready"}),
        ({"ingest_tokens": TOKEN}, TOKEN, {"detail": "not ready"}),
    ]:
        answer = get("/readyz", {"Authorization": f"Bearer {token}"}, settings, sites=sites)
        assert (answer.status_code, answer.json()) == (503, said)
    assert get("/readyz", {}, WITH_TOKEN, sites={"north": site(well)}).status_code == 200


@pytest.mark.parametrize("host", ["0.0.0.0", "::", POD, "water.example"])
def test_a_public_address_needs_tokens_and_is_warned_of_without_tls(host, monkeypatch, caplog):
    asked, bind = [], socket.create_server

    def on_loopback_instead(address, **_):
        asked.append(address)
        return bind((LOOPBACK, 0))

    monkeypatch.setattr(socket, "create_server", on_loopback_instead)
    with pytest.raises(InputError, match=r"MAINSIGHT_READ_TOKENS.*Make a token with"):
        listen(host, 8000, ServiceSettings())
    assert not asked
    listen(host, 8000, ServiceSettings(**WITH_TOKEN, tls_cert="cert.pem")).close()
    assert (asked, caplog.text) == ([(host, 8000)], "")
    listen(host, 8000, ServiceSettings(**WITH_TOKEN)).close()
    assert "without TLS" in caplog.text
