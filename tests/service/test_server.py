"""The service's life: starts, stops, crashes, and its agreement with replay."""

import asyncio
import os
import signal
import socket
import sqlite3
from contextlib import closing

import pytest

from mainsight.api.listening import listen
from mainsight.server import serve_sites
from mainsight.settings import ServiceSettings
from mainsight_adapters.files.site import load_site
from mainsight_core.errors import InputError
from tests.serving import (
    eventually,
    has_ended,
    mainsight,
    on_linux,
    read_table,
    row,
    serving,
    stamp,
    write_site,
)

BAND = ("value", "lower", "upper", "em_limit")
# Python runs this as each process starts. The solver's then dies whenever it meets scan 1.
DEADLY_SCAN = """
import os, signal, sys
if "--multiprocessing-fork" in sys.argv:
    from mainsight.tracker import Tracker
    scan = Tracker.scan
    def deadly(self, readings):
        if readings.time.minute == 15:
            os.kill(os.getpid(), signal.SIGKILL)
        return scan(self, readings)
    Tracker.scan = deadly
"""


def sql(data, statement):
    with closing(sqlite3.connect(data / "mainsight.db")) as connection, connection:
        return connection.execute(statement).fetchall()


def freeze_in_scan(service, data, n):
    """Leave the worker stopped, with scan n closed and not yet estimated."""
    service.worker()
    os.kill(service.workers[-1], signal.SIGSTOP)
    before = sql(data, "SELECT closed FROM sites")
    service.post(row(n))
    eventually(lambda: sql(data, "SELECT closed FROM sites") != before, "the scan to close")


def test_live_equals_replay_through_a_kill_and_a_restart(tmp_path):
    site = write_site(tmp_path, settings="[telemetry]\nwait_seconds = 1")
    telemetry, data, out = (tmp_path / name for name in ("telemetry.csv", "data", "out"))
    made = mainsight("simulate", site, "--out", telemetry, "--scans", 32, "--start", stamp(0))
    assert made.returncode == 0, made.stderr
    header, *lines = telemetry.read_text().splitlines(keepends=True)
    del lines[20:23]
    lines[9] = ",".join(cell if i != 2 else "" for i, cell in enumerate(lines[9].split(",")))
    telemetry.write_text(header + "".join(lines))
    replayed = mainsight("replay", site, telemetry, "--out", out)
    assert replayed.returncode == 0, replayed.stderr

    with serving(data, site) as service:
        service.post(header + "".join(lines[:24]))
        service.scans_through(2)
        service.process.kill()
    with serving(data, site) as service:
        assert service.post(header + lines[23])["duplicates"] == 6
        for line in lines[24:]:
            service.post(header + line)
        scans = service.scans_through(31)
        estimates = [service.get("estimates", time=scan["time"]) for scan in scans]
        forecast = service.get("forecast")

    keys = ("time", "status", "readings_used", "readings_rejected", "iterations")
    assert [[str(scan[key]) for key in keys] for scan in scans] == [
        [scan[key] for key in keys] for scan in read_table(out / "scans.csv")
    ]
    assert len(scans) == 32
    live = {
        (estimate["time"], quantity, element, key): columns[key][i]
        for estimate in estimates
        for quantity, columns in estimate["quantities"].items()
        for i, element in enumerate(columns["element"])
        for key in BAND
    }
    replay = {
        (line["time"], line["quantity"], line["element"], key): float(line[key])
        for line in read_table(out / "estimates.csv")
        for key in BAND
    }
    assert len(replay) > 32 * 4 * 40
    assert live == pytest.approx(replay, abs=1e-6, rel=0)
    foreseen = {
        (step["ahead_minutes"], zone, key): columns[key][i]
        for step in (forecast["steps"][0], forecast["steps"][-1])
        for columns in [step["quantities"]["zone_demand"]]
        for i, zone in enumerate(columns["element"])
        for key in BAND[:3]
    }
    last = [line for line in read_table(out / "forecasts.csv") if line["time"] == stamp(31)]
    assert last
    assert foreseen == pytest.approx(
        {
            (float(line["ahead_minutes"]), line["zone"], key): float(line[key])
            for line in last
            for key in BAND[:3]
        },
        abs=1e-6,
    )


@on_linux
def test_a_scan_that_kills_its_worker_twice_fails_alone_and_no_worker_outlives_the_service(
    tmp_path,
):
    data, hooks = tmp_path / "data", tmp_path / "hooks"
    hooks.mkdir()
    (hooks / "sitecustomize.py").write_text(DEADLY_SCAN)
    with serving(data, write_site(tmp_path), env={"PYTHONPATH": str(hooks)}) as service:
        service.post(row(0) + row(1))
        service.scans_through(1)
        failed = service.get("estimates/latest")
        assert (failed["status"], failed["quantities"]) == ("failed", {})
        assert "SIGKILL" in failed["reasons"][0]
        assert sql(data, "SELECT kind, cleared FROM alarms") == [("estimator", None)]

        idle = service.worker(2)
        (tmp_path / "network.inp").write_text("half saved")
        os.kill(idle, signal.SIGKILL)
        eventually(lambda: has_ended(idle), "the worker to end")
        service.post(row(2))
        service.scans_through(2)
        heads = service.get("series", quantity="head", element="12")["value"]
        assert [head is None for head in heads] == [False, True, False]
        assert sql(data, "SELECT (cleared - raised) / 1e6 FROM alarms") == [(900,)]

        freeze_in_scan(service, data, 3)
        service.get("estimates/latest")  # the API does not wait for the worker
        service.process.kill()
        eventually(lambda: has_ended(service.workers[-1]), "the worker to end")


@on_linux
def test_a_signal_stops_it_cleanly_and_the_interrupted_scan_runs_at_the_next_start(tmp_path):
    site, data = write_site(tmp_path), tmp_path / "data"
    with serving(data, site) as service, service.live():
        freeze_in_scan(service, data, 0)
        os.killpg(service.process.pid, signal.SIGTERM)
        assert service.process.wait() == 0
        assert has_ended(service.workers[0])
        assert "Traceback" not in service.log
        assert "ERROR" not in service.log
    with serving(data, site) as service:
        assert [scan["readings_used"] for scan in service.scans_through(0)] == [6]
        os.killpg(service.process.pid, signal.SIGINT)
        assert service.process.wait() == 0
        assert "Traceback" not in service.log


def test_a_failing_store_acknowledges_nothing_and_the_service_recovers_alone(tmp_path):
    site, data = write_site(tmp_path), tmp_path / "data"
    refuse = "CREATE TRIGGER refuse BEFORE INSERT ON {} BEGIN SELECT RAISE(ABORT, 'disk full'); END"
    with serving(data, site) as service:
        second = mainsight("serve", site, "--port", 0, "--data", data)
        assert second.returncode == 2
        assert "another Mainsight is using this data folder" in second.stderr

        sql(data, refuse.format("readings"))
        refused = service.http.post("/v1/sites/net1/readings", json=row(0))
        assert (refused.status_code, "disk full" in refused.text) == (503, True)
        sql(data, "DROP TRIGGER refuse")

        sql(data, refuse.format("blocks"))
        assert service.post(row(0))["accepted"] == 6
        eventually(lambda: "disk full" in service.http.get("/readyz").text, "readyz to tell")
        assert service.http.get("/readyz").status_code == 503
        sql(data, "DROP TRIGGER refuse")
        assert [scan["readings_used"] for scan in service.scans_through(0)] == [6]
        eventually(lambda: service.http.get("/readyz").is_success, "readyz to recover")


def test_what_cannot_start_is_told_its_cause(tmp_path):
    config = load_site(write_site(tmp_path))

    def start(configs=(config,), port=0, data=tmp_path / "data"):
        asyncio.run(serve_sites(configs, host="127.0.0.1", port=port, data=data))

    with socket.create_server(("127.0.0.1", 0)) as taken, pytest.raises(InputError, match="in use"):
        start(port=taken.getsockname()[1])
    with pytest.raises(InputError, match="cannot write in this data folder"):
        start(data=config.path / "data")
    with pytest.raises(InputError, match="the name 'net1' is taken"):
        start([config, load_site(write_site(tmp_path / "copy"))])


@pytest.mark.parametrize("host", ["0.0.0.0", "::", "", "192.0.2.1", "localhost.example"])
def test_only_loopback_is_served(host, monkeypatch):
    monkeypatch.setattr(socket, "create_server", lambda *_, **__: pytest.fail("it tried to listen"))
    with pytest.raises(InputError, match=r"not a loopback address.*no access tokens"):
        listen(host, 0, ServiceSettings())
