"""One running service whose limits are low enough to reach."""

import http.client
import json
import socket
from contextlib import ExitStack, closing, suppress

import pytest
from websockets.exceptions import InvalidStatus

from tests.serving import PATIENCE_S, TAGS, eventually, row, serving, stamp, write_site

LIMITS = {
    "MAINSIGHT_MAX_BODY_BYTES": "5000",
    "MAINSIGHT_MAX_BATCH_READINGS": "12",
    "MAINSIGHT_MAX_QUERY_DAYS": "0.03125",  # three steps
    "MAINSIGHT_MAX_CONNECTIONS": "6",
    "MAINSIGHT_MAX_LIVE_CLIENTS": "8",
    "MAINSIGHT_CLIENT_TIMEOUT_SECONDS": "2",
}
READINGS = "/v1/sites/net1/readings"
HEAD = {"quantity": "head", "element": "12"}


@pytest.fixture(scope="module")
def service(tmp_path_factory):
    folder = tmp_path_factory.mktemp("limits")
    with serving(folder / "data", write_site(folder), env=LIMITS) as running:
        running.http.headers["Connection"] = "close"  # an idle one would be counted, then cut
        for n in (0, 2, 4):
            assert running.post([*row(n), *row(n + 1)])["accepted"] == 12
        running.scans_through(5)
        running.address = (running.http.base_url.host, running.http.base_url.port)
        yield running
    assert "Traceback" not in running.log


@pytest.mark.parametrize(
    ("media_type", "body"),
    [
        ("application/json", json.dumps([*row(6), *row(7), *row(8, ["P12"])])),
        ("application/json", json.dumps([*row(6), *row(7), *row(8)], separators=(",", " : "))),
        ("text/csv", "time,tag,value\n" + "".join(f"{stamp(n)},P12,1\n" for n in range(6, 19))),
        (
            "text/csv",
            "\n".join([f"time,{','.join(TAGS)}", *(stamp(n) + ",1" * 6 for n in (6, 7, 8))]),
        ),
    ],
    ids=["json", "spaced json", "long", "wide"],
)
def test_a_batch_over_the_limit_is_refused_whole(service, media_type, body):
    answer = service.http.post(READINGS, content=body, headers={"content-type": media_type})
    assert (answer.status_code, "limit of 12 readings" in answer.text) == (413, True)
    assert service.http.get("/v1/sites").json()[0]["open_scan"] is None


def test_a_body_of_unstated_length_is_refused_once_it_passes_the_limit(service):
    with closing(http.client.HTTPConnection(*service.address, timeout=PATIENCE_S)) as client:
        headers = {"content-type": "text/csv", "transfer-encoding": "chunked"}
        client.request("POST", READINGS, b"1389\r\n" + b"x" * 5001 + b"\r\n", headers)  # no end
        answer = client.getresponse()
        assert (answer.status, b"5,000 bytes" in answer.read()) == (413, True)


def test_a_body_that_stops_coming_is_given_up(service):
    with closing(http.client.HTTPConnection(*service.address, timeout=PATIENCE_S)) as client:
        client.request("POST", READINGS, b"ti", {"content-type": "text/csv", "content-length": "9"})
        assert client.getresponse().status == 408


@pytest.mark.parametrize(
    ("period", "scans", "truncated"),
    [
        ({"from": 1, "to": 4}, range(1, 5), False),
        ({"from": 2}, range(2, 6), False),
        ({"to": 3}, range(4), False),
        ({"to": -9}, (), False),
        ({"from": 99}, (), False),
        ({"to": 4}, range(1, 5), True),
        ({}, range(2, 6), True),
    ],
)
def test_a_series_within_the_span_is_whole_and_one_with_no_start_is_cut_to_it(
    service, period, scans, truncated
):
    series = service.get("series", **HEAD, **{end: stamp(n) for end, n in period.items()})
    assert (series["time"], series["truncated"]) == ([stamp(n) for n in scans], truncated)


@pytest.mark.parametrize("period", [{"from": stamp(0), "to": stamp(4)}, {"from": stamp(1)}])
def test_a_series_over_the_span_is_refused(service, period):
    answer = service.http.get("/v1/sites/net1/series", params=HEAD | period)
    assert (answer.status_code, "MAINSIGHT_MAX_QUERY_DAYS" in answer.text) == (422, True)


def test_connections_past_the_limit_are_refused_until_the_idle_ones_are_cut(service):
    with ExitStack() as stack:
        idle = []

        def refusal():
            for _ in range(6):
                idle.append(stack.enter_context(socket.create_connection(service.address)))
            idle[-1].sendall(b"GET /healthz HTT")
            answer = service.http.get("/v1/sites")
            return answer.status_code == 429 and answer

        assert eventually(refusal, "a refusal").headers["retry-after"]
        assert service.http.get("/healthz").status_code == 200
        for connection in idle:
            connection.settimeout(PATIENCE_S)
            with suppress(ConnectionResetError):
                assert connection.recv(1) == b""
        assert service.http.get("/v1/sites").status_code == 200


def test_live_clients_have_a_limit_of_their_own_and_leaving_frees_a_place(service):
    def clients():
        return service.http.get("/metrics").text.split("\nmainsight_live_clients ")[1].split()[0]

    with ExitStack() as stack:
        first, *_ = [stack.enter_context(service.live()) for _ in range(8)]
        with pytest.raises(InvalidStatus, match="429"):
            service.live()
        assert (clients(), service.http.get("/v1/sites").status_code) == ("8.0", 200)
        first.close()
        eventually(lambda: clients() == "7.0", "the place to be freed")
        with service.live(f"?since={stamp(4)}") as late:
            assert json.loads(late.recv(PATIENCE_S))["time"] == stamp(5)
