"""The real `mainsight serve` against real OPC UA servers, held to a replay of the same data."""

import subprocess
import sys
from contextlib import contextmanager

import pytest
from asyncua import sync, ua

from tests.brokers import Mosquitto
from tests.opcua_servers import Plant, PlantServer, opcua_site
from tests.servers import free_port
from tests.serving import (
    PATIENCE_S,
    T0,
    TAGS,
    eventually,
    mainsight,
    read_table,
    row,
    serving,
    stamp,
    write_site,
)

NO_WAIT = "[telemetry]\nwait_seconds = 3600"  # so only stamps and confirmations can close a scan


def assert_equal_to_replay(service, site, telemetry, count):
    service.scans_through(count - 1)
    out = telemetry.with_name("replayed")
    done = mainsight("replay", site, telemetry, "--out", out)
    assert done.returncode == 0, done.stderr
    used = {s["time"]: int(s["readings_used"]) for s in read_table(out / "scans.csv")}
    scans = service.get("scans", **{"from": stamp(0), "to": stamp(count - 1)})
    assert {s["time"]: s["readings_used"] for s in scans} == used
    assert len(used) == count
    rows = read_table(out / "estimates.csv")
    for quantity, element in (("head", "22"), ("head", "2"), ("flow", "9")):
        wanted = [r for r in rows if (r["quantity"], r["element"]) == (quantity, element)]
        period = {"from": wanted[0]["time"], "to": wanted[-1]["time"]}
        live = service.get("series", quantity=quantity, element=element, **period)
        for column in ("value", "upper"):
            assert live[column] == pytest.approx([float(r[column]) for r in wanted], abs=2e-4)


def held(n):
    drift = {"P12": 0.3 * (n % 8), "P22": 0.31 * (n % 8), "PUMPED": -5.0 * (n // 4 % 2)}
    return {r["tag"]: float(r["value"] + drift.get(r["tag"], 0)) for r in row(n)}


def play(plant, scans):
    for n in scans:
        changed = {t: v for t, v in held(n).items() if n == 0 or v != held(n - 1)[t]}
        plant.write(n, changed)


def test_a_server_restarted_with_its_namespaces_reordered_costs_no_reading(tmp_path):
    port = free_port()
    site = opcua_site(tmp_path / "site", f"opc.tcp://127.0.0.1:{port}", "urn:water", NO_WAIT)

    def is_ready():
        return service.http.get("/readyz").status_code == 200

    with serving(tmp_path / "data", site) as service:
        assert not is_ready()
        with PlantServer(port, start=False) as host:
            plant = Plant(host, TAGS, uri="urn:water", history=True)
            Plant(host, TAGS, uri="urn:sewage")
            host.start()
            eventually(is_ready, "the subscription")
            play(plant, range(10))
            service.scans_through(8)
        eventually(lambda: not is_ready(), "the loss to show")
        with PlantServer(port, start=False) as host:
            decoy = Plant(host, TAGS, uri="urn:sewage")
            moved = Plant(host, TAGS, uri="urn:water", history=True)
            assert decoy.node("P12") == plant.node("P12") != moved.node("P12")
            play(moved, range(22))  # its history outlived it, and the plant went on meanwhile
            decoy.write(21, dict.fromkeys(TAGS, 0.0))
            host.start()
            eventually(is_ready, "the new subscription")
            for n in range(22, 27):
                decoy.write(n, dict.fromkeys(TAGS, 0.0))
                play(moved, [n])
            telemetry = tmp_path / "telemetry.csv"
            lines = [",".join([stamp(n), *map(repr, held(n).values())]) for n in range(27)]
            telemetry.write_text("\n".join([",".join(["time", *TAGS]), *lines]))
            assert_equal_to_replay(service, site, telemetry, 27)
            assert len(service.get("scans")) == 27
    assert "Traceback" not in service.log


@contextmanager
def simulating(site, *options):
    """Yields the process, and what it said up to its first scan."""
    command = [sys.executable, "-m", "mainsight", "simulate", str(site), "--opcua", *options]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "text": True}
    with subprocess.Popen(command, **pipes) as process:
        try:
            said = ""
            while "starts at" not in said and (line := process.stdout.readline()):
                said += line
            yield process, said
        finally:
            process.kill()


@pytest.fixture
def broker(tmp_path):
    with Mosquitto(tmp_path / "broker") as running:
        yield running


def test_the_live_plant_gives_what_the_file_does_and_is_read_only(tmp_path, broker):
    url = f"opc.tcp://127.0.0.1:{free_port()}"
    mqtt = f'[mqtt]\nurl = "{broker.url}"\ntopic = "plant/#"\n{NO_WAIT}'
    addresses = {"P12": "nsu=urn:b;i=12", "P22": "", "P32": "", "TANK": ""}
    site = opcua_site(tmp_path / "site", url, "urn:water", mqtt, addresses)
    telemetry, period = tmp_path / "telemetry.csv", ("--start", T0.isoformat())
    assert mainsight("simulate", site, "--out", telemetry, "--scans", 12, *period).returncode == 0

    def subscribed():
        (listed,) = service.http.get("/v1/sites").json()
        return [source["name"] for source in listed.get("sources") or () if source["subscribed"]]

    with serving(tmp_path / "data", site) as service:
        eventually(lambda: subscribed() == ["mqtt"], "the broker's session")
        with simulating(site, *period, "--mqtt", "--speed", "3600") as (process, said):
            assert f"ready on {url}" in said
            with sync.Client(url, timeout=PATIENCE_S) as client:
                node = client.get_node(ua.NodeId(12, client.get_namespace_index("urn:b")))
                with pytest.raises(ua.uaerrors.BadUserAccessDenied):
                    node.write_value(1.0)
            service.scans_through(11)
            process.terminate()
            assert process.wait(PATIENCE_S) == 0 or sys.platform == "win32"
            assert "Traceback" not in process.stdout.read()
        assert_equal_to_replay(service, site, telemetry, 12)


def test_a_run_of_a_given_length_ends_and_serves_sensors_with_no_address(tmp_path):
    site = write_site(tmp_path)
    options = ("--url", "opc.tcp://127.0.0.1:0", "--scans", "3", "--speed", "1e6")
    with simulating(site, *options) as (process, said):
        assert "nsu=urn:mainsight:plant;s=<tag>" in said
        assert "ends at 2026-01-05T00:30:00Z" in process.stdout.readline()
        assert process.wait(PATIENCE_S) == 0
