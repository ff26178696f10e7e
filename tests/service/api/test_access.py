"""Who gets in, against one running service that has tokens."""

import base64
import json

import pytest
from prometheus_client.parser import text_string_to_metric_families
from websockets.exceptions import ConnectionClosed, InvalidStatus

from tests.serving import PATIENCE_S, row, serving, stamp, write_site

TOKENS = {
    "read": "Read/0123456789+abc=",
    "ingest": "Ingest-0123456789-abc",
    "operate": "Operate-0123456789-abc",
}
SECOND_READER = "Second-0123456789-abc"
UNKNOWN = "Unknown-0123456789-abc"
CONSOLE = "https://console.example"
SITE = "/v1/sites/net1"


def bearer(token):
    return {"Authorization": f"Bearer {TOKENS.get(token, token)}"}


def as_a_browser(token):
    encoded = base64.urlsafe_b64encode(TOKENS.get(token, token).encode()).decode().rstrip("=")
    return {"subprotocols": ["mainsight", f"bearer.{encoded}"]}


@pytest.fixture(scope="module")
def service(tmp_path_factory):
    folder = tmp_path_factory.mktemp("access")
    env = {f"MAINSIGHT_{role.upper()}_TOKENS": token for role, token in TOKENS.items()}
    env["MAINSIGHT_READ_TOKENS"] += f", {SECOND_READER}"
    env |= {"MAINSIGHT_ALLOWED_ORIGINS": f"{CONSOLE}:443/", "MAINSIGHT_LOG_LEVEL": "debug"}
    env["MAINSIGHT_OPERATE_NAMES"] = "night desk"
    with serving(folder / "data", write_site(folder), env=env) as running:
        readings = [*row(0), *row(1), *row(1, ["P12"]), row(1)[0] | {"tag": "stray"}]
        running.http.post(f"{SITE}/readings", json=readings, headers=bearer("ingest"))
        running.http.headers.update(bearer("read"))
        running.scans_through(1)
        del running.http.headers["Authorization"]
        running.http.get("/v1/sites", headers=bearer(UNKNOWN))
        yield running
    lines = [json.loads(line) for line in running.log.splitlines()]
    assert all({"time", "level", "message"} <= set(line) for line in lines)
    assert any(line.get("site") == "net1" and "worker" in line["message"] for line in lines)
    assert any("with 401" in line["message"] for line in lines)
    assert not any("exception" in line for line in lines)
    assert not any(token in running.log for token in (*TOKENS.values(), SECOND_READER, UNKNOWN))


def test_a_token_is_told_what_it_may_do(service):
    reader, operator = (
        service.http.get("/v1/access", headers=bearer(t)).json() for t in ("read", "operate")
    )
    assert reader == {"roles": ["read"], "name": None, "tokens": True}
    assert operator == {"roles": ["read", "operate"], "name": "night desk", "tokens": True}


def test_every_route_asks_for_its_role_and_the_docs_say_so(service):
    schema = service.http.get("/openapi.json").json()
    assert schema["components"]["securitySchemes"]["token"]["scheme"] == "bearer"
    routes = [("get", "/metrics")]
    for path, operations in schema["paths"].items():
        for method, operation in operations.items():
            if path not in ("/healthz", "/readyz"):
                assert operation["security"] == [{"token": []}]
                routes.append((method, path.replace("{name}", "net1")))
    assert len(routes) >= 11
    for method, path in routes:
        admitted = {"read", "operate", SECOND_READER} if method == "get" else {"ingest"}
        if method != "get" and not path.endswith("/readings"):
            admitted = {"operate"}
        for token in (*TOKENS, SECOND_READER):
            status = service.http.request(method, path, headers=bearer(token)).status_code
            assert status not in (401, 403) if token in admitted else status == 403, (path, token)
        answer = service.http.request(method, path)
        assert (answer.status_code, answer.headers["www-authenticate"][:6]) == (401, "Bearer")


@pytest.mark.parametrize(
    "header",
    [
        f"Bearer {UNKNOWN}",
        f"Bearer {TOKENS['read'][:-1]}",
        f"Bearer {TOKENS['read']}x",
        f"Bearer {TOKENS['read']},{SECOND_READER}",
        f"Basic {TOKENS['read']}",
        "Bearer",
        "Bearer é".encode(),
    ],
)
def test_a_token_that_is_not_exactly_right_is_unknown(service, header):
    answer = service.http.get("/v1/sites", headers={"Authorization": header})
    assert answer.status_code == 401
    assert "0123456789" not in answer.text


@pytest.mark.parametrize("path", ["/v1/sites/other/scans", "/v1/new", "/%761/sites", "/v2/sites"])
def test_what_does_not_exist_yet_is_guarded_already(service, path):
    assert service.http.get(path).status_code == 401
    assert service.http.post(path, headers=bearer("read")).status_code == 403
    assert service.http.post(path, headers=bearer("operate")).status_code in (404, 405)


def test_a_token_in_a_url_opens_nothing_and_is_never_echoed(service):
    secret = TOKENS["operate"]
    assert service.http.get("/v1/sites", params={"token": secret}).status_code == 401
    answer = service.http.get(f"{SITE}/scans", params={"from": secret}, headers=bearer("read"))
    assert (answer.status_code, secret in answer.text) == (422, False)


def test_probes_and_docs_need_no_token(service):
    for path in ("/healthz", "/readyz"):
        assert service.http.get(path, headers={"Host": "10.1.2.3:8000"}).json() == {"status": "ok"}
    assert service.http.get("/docs").is_success


@pytest.mark.parametrize("options", [{"additional_headers": bearer("read")}, as_a_browser("read")])
def test_the_feed_takes_a_token_as_a_header_or_as_a_subprotocol(service, options):
    with service.live(f"?since={stamp(0)}", **options) as client:
        assert json.loads(client.recv(PATIENCE_S))["time"] == stamp(1)
        assert "bearer" not in str(client.response.headers)


@pytest.mark.parametrize(("token", "status"), [("", 401), (UNKNOWN, 401), ("ingest", 403)])
def test_the_feed_tells_a_program_and_a_browser_why_it_refuses(service, token, status):
    with pytest.raises(InvalidStatus) as refused:
        service.live(additional_headers=bearer(token) if token else {})
    assert refused.value.response.status_code == status
    with (
        service.live(f"?since={stamp(-1)}", **as_a_browser(token)) as client,
        pytest.raises(ConnectionClosed) as closed,
    ):
        client.recv(PATIENCE_S)
    assert closed.value.rcvd.code == 4000 + status


def test_a_foreign_page_or_name_is_refused_even_with_a_token(service):
    for headers in ({"Origin": "https://other.example"}, {"Host": "other.example"}):
        answer = service.http.get("/v1/sites", headers=bearer("read") | headers)
        assert answer.status_code == 403
        assert "MAINSIGHT_ALLOWED_" in answer.json()["detail"]
    with pytest.raises(InvalidStatus, match="403"):
        service.live(origin="https://other.example", **as_a_browser("read"))


def test_an_allowed_origin_may_ask_before_it_sends_its_token(service):
    asking = {
        "Access-Control-Request-Method": "POST",
        "Access-Control-Request-Headers": "authorization, content-type",
    }
    preflight = service.http.options(f"{SITE}/readings", headers=asking | {"Origin": CONSOLE})
    refusal = service.http.get("/v1/sites", headers={"Origin": CONSOLE})
    assert (preflight.status_code, refusal.status_code) == (200, 401)
    assert {a.headers["access-control-allow-origin"] for a in (preflight, refusal)} == {CONSOLE}


def test_the_metrics_agree_with_what_was_sent(service):
    text = service.http.get("/metrics", headers=bearer("read")).text
    found = {
        (sample.name.removeprefix("mainsight_"), *dict(sorted(sample.labels.items())).values()): (
            sample.value
        )
        for family in text_string_to_metric_families(text)
        for sample in family.samples
    }
    outcomes = ("accepted", "duplicate", "late", "rejected")
    assert [found["readings_total", o, "net1", "http"] for o in outcomes] == [12, 1, 0, 1]
    assert found["scans_total", "net1", "failed"] == 0
    assert found["scan_seconds_count", "net1"] == 2
    assert found["last_scan_timestamp_seconds", "net1"] == 1709511300  # 2024-03-04T00:15:00Z
    assert found["site_owned", "net1"] == found["site_ready", "net1"] == found[("store_up",)] == 1
    assert found["alarms_active", "no_telemetry", "net1"] == found["estimate_stale", "net1"] == 0
    assert ("redis_up",) not in found
