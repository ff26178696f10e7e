"""One running service. `net1` has eight scans; `intake` is for the tests that write."""

import http.client
import re

import pytest
from websockets.exceptions import ConnectionClosed

from tests.serving import AT_REST, PATIENCE_S, TAGS, row, serving, stamp, write_site

US_UNITS = '[units]\npressure = "psi"\nhead = "ft"\nflow = "gpm"'


@pytest.fixture(scope="module")
def service(tmp_path_factory):
    folder = tmp_path_factory.mktemp("routes")
    sites = (
        write_site(folder / "a", settings=US_UNITS, zone="Europe/Berlin"),
        write_site(folder / "b", "intake", "[telemetry]\nwait_seconds = 0.2"),
    )
    with serving(folder / "data", *sites) as running:
        running.before_any_scan = running.http.get("/v1/sites/net1/estimates/latest")
        running.post([reading for n in range(8) for reading in row(n)])
        running.scans_through(7)
        yield running
        assert "Traceback" not in running.log


def test_there_is_no_estimate_before_the_first_scan(service):
    assert service.before_any_scan.status_code == 404


@pytest.mark.parametrize("route", ["estimates/latest", "series"])
def test_chlorine_that_is_off_is_refused_with_the_setting(service, route):
    answer = service.http.get(f"/v1/sites/net1/{route}?quantity=chlorine&element=11")
    assert answer.status_code == 422
    assert "chlorine = true" in answer.text


def test_an_estimate_is_in_the_sites_units_and_agrees_with_epanet(service):
    estimate = service.get("estimates", time=stamp(0))
    assert (estimate["type"], estimate["site"], estimate["time"]) == ("estimate", "net1", stamp(0))
    pressure = estimate["quantities"]["pressure"]
    assert pressure["unit"] == "psi"
    unmetered = pressure["element"].index("21")
    assert pressure["value"][unmetered] == pytest.approx(117.66, abs=0.5)
    assert (
        pressure["lower"][unmetered] < pressure["value"][unmetered] < pressure["upper"][unmetered]
    )


def test_filters_and_series_pick_from_the_same_numbers(service):
    flow = service.get("estimates/latest")["quantities"]["flow"]
    picked = service.get("estimates/latest", quantity="flow", element=["110", "9"])["quantities"]
    series = service.get("series", quantity="flow", element="110", **{"from": stamp(5)})
    assert list(picked) == ["flow"]
    assert picked["flow"]["element"] == ["110", "9"]
    assert series["time"] == [stamp(5), stamp(6), stamp(7)]
    for key in ("value", "lower", "upper", "em_limit"):
        assert series[key][-1] == picked["flow"][key][0] == flow[key][flow["element"].index("110")]


def test_a_blank_option_counts_as_absent(service):
    head = {"quantity": "head", "element": "12"}
    assert service.get("series", **head, **{"from": "", "to": ""}) == service.get("series", **head)
    assert service.get("estimates/latest", quantity="", element="") == service.get(
        "estimates/latest"
    )


@pytest.mark.parametrize(
    "written",
    [
        "2024-03-04T02:15:00+02:00",
        "2024-03-04T02:15%2B0200",
        "2024-03-04 01:15",
        "2024-03-04T00:15Z",
    ],
)
def test_a_time_is_understood_with_a_bare_plus_and_in_the_sites_zone(service, written):
    assert service.http.get(f"/v1/sites/net1/estimates?time={written}").json()["time"] == stamp(1)


@pytest.mark.parametrize(
    ("path", "status", "cause"),
    [
        ("net2/scans", 404, "did you mean 'net1'"),
        ("net1/estimates", 422, "time: Field required"),
        ("net1/estimates?time=", 422, "time: "),
        ("net1/estimates?time=yesterday", 422, "cannot read the time 'yesterday'"),
        ("net1/estimates?time=0001-01-01", 422, "cannot read the time"),
        ("net1/estimates?time=2024-03-04T00:20Z", 404, f"{stamp(1)} and {stamp(2)}"),
        ("net1/estimates/latest?quantity=presure", 422, "did you mean 'pressure'"),
        ("net1/estimates/latest?element=1222", 422, "did you mean '122'"),
        ("net1/series?quantity=head&element=110", 422, "'110' has no head; it has flow"),
        ("net1/series?quantity=head&element=%00%ff", 422, "unknown element"),
        ("net1/scans?from=2024-02-01&to=2024-01-01", 422, "is after"),
        ("net1/scans?limit=0", 422, "limit"),
    ],
)
def test_a_bad_query_is_told_its_cause(service, path, status, cause):
    answer = service.http.get(f"/v1/sites/{path}")
    assert answer.status_code == status
    assert cause in answer.json()["detail"]


def test_the_site_is_described_as_its_files_have_it(service):
    network = service.get("network")
    nodes, links = network["nodes"], network["links"]
    tank, pump = nodes["id"].index("2"), links["id"].index("9")
    assert [nodes[key][tank] for key in ("kind", "x", "y", "zone")] == ["tank", 50, 90, None]
    assert nodes["elevation"][tank] == pytest.approx(850)
    assert [links[key][pump] for key in ("kind", "start", "end")] == ["pump", "9", "10"]

    sensors = {sensor["tag"]: sensor for sensor in service.get("sensors")}
    flow = service.get("estimates/latest", quantity="flow", element="9")["quantities"]["flow"]
    assert list(sensors) == TAGS
    assert sensors["PUMPED"]["fit"]["measured"] == pytest.approx(AT_REST["PUMPED"])
    assert sensors["PUMPED"]["fit"]["estimated"] == pytest.approx(flow["value"][0])

    listed = service.http.get("/v1/sites").json()[0]
    assert listed["latest_scan"] == service.get("scans", limit=1)[0]
    assert (listed["name"], listed["latest_scan"]["time"]) == ("net1", stamp(7))
    assert listed["first_scan"] == stamp(0)
    sizes = [listed["unit_sizes"][quantity] for quantity in ("pressure", "level", "flow")]
    assert sizes == pytest.approx([0.70307, 0.3048, 6.30902e-5], 1e-5)
    everything = {"roles": ["read", "ingest", "operate"], "name": None, "tokens": False}
    assert service.http.get("/v1/access").json() == everything


def test_the_docs_need_no_other_host_and_every_route_has_a_schema(service):
    assert [service.http.get(path).status_code for path in ("/healthz", "/readyz")] == [200, 200]
    page = service.http.get("/docs")
    assets = re.findall(r'(?:src|href)="([^"]+)"', page.text)
    assert len(assets) >= 2
    assert all(re.match(r"/\w", path) and service.http.get(path).is_success for path in assets)
    paths = service.http.get("/openapi.json").json()["paths"]
    for operations in paths.values():
        for operation in operations.values():
            schema = operation["responses"]["200"]["content"]["application/json"]["schema"]
            assert "$ref" in schema.get("items", schema)
    body = paths["/v1/sites/{name}/readings"]["post"]["requestBody"]["content"]
    assert body["application/json"]["schema"]["oneOf"][1]["required"] == ["tag", "time", "value"]


def test_each_reading_is_accounted_for_and_the_wait_closes_a_scan(service):
    strays = [{"tag": "P122", "time": stamp(0), "value": 1}, row(0)[0] | {"value": "high"}]
    first = service.post([*row(0, TAGS[1:]), *strays], "intake")
    assert [first[k] for k in ("accepted", "duplicates", "late", "rejected")] == [5, 0, 0, 2]
    assert [reject["position"] for reject in first["rejects"]] == [5, 6]
    assert "'P122'" in first["rejects"][0]["reason"]
    service.scans_through(0, "intake")
    assert service.get("sensors", "intake")[0]["fit"]["measured"] is None
    again = service.post([*row(0), *row(3)], "intake")
    assert [again[k] for k in ("accepted", "duplicates", "late", "rejected")] == [6, 5, 1, 0]
    _, *gap, _ = service.scans_through(3, "intake")
    assert [(scan["status"], bool(scan["reasons"])) for scan in gap] == [("degraded", True)] * 2


@pytest.mark.parametrize(
    ("media_type", "body", "status", "cause"),
    [
        ("application/json", b'[\n{"tag": }]', 422, "line 2: not valid JSON"),
        ("application/json", b"", 422, "not valid JSON"),
        ("application/json", b"[" * 100_000, 422, "nested too deeply"),
        ("application/json", b"42", 422, "expected an object"),
        ("application/json", b'{"P12": 117}', 422, "item 0: it has no"),
        ("application/json", b'{"tag": "P12", "value": 117}', 422, 'it has no "time"'),
        ("application/json", b'{"tag": "P12", "time": "soon", "value": 1}', 422, "cannot read"),
        ("text/csv", b"time,P12\nsoon,117\n", 422, "line 2: cannot read the time"),
        ("text/csv", b"", 422, "the request body"),
        ("text/csv", b"a,b\n1,2\n", 422, "the request body"),
        ("text/csv", bytes(range(256)) * 4, 422, "the request body"),
        ("text/plain", b"[]", 415, "application/json or text/csv"),
    ],
    ids=lambda value: str(value)[:20].encode("unicode_escape").decode(),
)
def test_a_malformed_body_is_told_its_cause(service, media_type, body, status, cause):
    headers = {"content-type": media_type}
    answer = service.http.post("/v1/sites/intake/readings", content=body, headers=headers)
    assert answer.status_code == status
    assert cause in answer.json()["detail"]


def test_a_body_over_the_limit_is_refused_before_it_is_sent(service):
    client = http.client.HTTPConnection(service.url.removeprefix("http://"), timeout=PATIENCE_S)
    headers = {"content-type": "text/csv", "content-length": str(2**28 + 1)}
    client.request("POST", "/v1/sites/intake/readings", headers=headers)
    answer = client.getresponse()
    assert (answer.status, b"256 MiB" in answer.read()) == (413, True)
    client.close()


@pytest.mark.parametrize(
    ("site", "query", "cause"), [("net2", "", "no site"), ("net1", "?since=x", "cannot read")]
)
def test_a_bad_feed_request_is_closed_with_its_cause(service, site, query, cause):
    with service.live(query, site) as client, pytest.raises(ConnectionClosed) as closed:
        client.recv(PATIENCE_S)
    assert closed.value.rcvd.code == 1008
    assert cause in closed.value.rcvd.reason
