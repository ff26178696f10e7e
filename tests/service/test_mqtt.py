"""The real `mainsight serve` behind a real broker."""

import json
import signal
import sqlite3
from contextlib import closing

import pytest

from tests.brokers import Mosquitto, Peer
from tests.serving import TAGS, eventually, mainsight, on_linux, serving, stamp, write_site
from tests.telemetry_runs import PATIENT, noisy_row

SCANS = 24


@pytest.fixture
def broker(tmp_path):
    with Mosquitto(tmp_path / "broker") as broker:
        yield broker


def site_on(broker, folder, topic):
    return write_site(
        folder, settings=f'{PATIENT}\n[mqtt]\nurl = "{broker.url}"\ntopic = "{topic}"'
    )


def until_ready(service):
    eventually(lambda: service.http.get("/readyz").status_code == 200, "readiness")


def publish(broker, scans):
    with Peer(broker) as plant:
        plant.publish("plant/a", *(json.dumps(one) for n in scans for one in noisy_row(n)))


def estimates(service):
    times = [scan["time"] for scan in service.scans_through(SCANS - 1)]
    assert times == [stamp(n) for n in range(SCANS)]
    return [service.get("estimates", time=time)["quantities"] for time in times]


def over_http(folder, readings):
    with serving(folder / "http-data", write_site(folder / "http", settings=PATIENT)) as service:
        service.post(readings)
        return estimates(service)


@on_linux
def test_no_reading_is_lost_to_a_restart_of_the_broker_or_a_kill(tmp_path, broker):
    site, data = site_on(broker, tmp_path / "site", "plant/#"), tmp_path / "data"
    with serving(data, site) as service:
        until_ready(service)
        publish(broker, range(4))
        broker.stop()
        refusal = eventually(lambda: service.http.get("/readyz").json().get("detail"), "the truth")
        assert broker.url in refusal
        broker.start()
        publish(broker, range(2, 8))  # two scans come twice
        service.scans_through(7)
        # With the database locked, these are received and cannot be stored.
        with closing(sqlite3.connect(data / "mainsight.db", timeout=60)) as other:
            other.execute("BEGIN IMMEDIATE")
            publish(broker, range(8, 16))
            service.process.send_signal(signal.SIGKILL)
            service.process.wait()
    publish(broker, range(16, SCANS))
    broker.restart()
    with serving(data, site) as service:
        found = estimates(service)
    with closing(sqlite3.connect(data / "mainsight.db")) as database:
        stored = database.execute("SELECT count(*), sum(late) FROM readings").fetchone()
    assert stored == (SCANS * len(TAGS), 0)
    assert found == over_http(tmp_path, [one for n in range(SCANS) for one in noisy_row(n)])


def test_a_simulated_sparkplug_plant_gives_the_estimates_of_its_whole_table(tmp_path, broker):
    site, table = site_on(broker, tmp_path / "site", "spBv1.0/#"), tmp_path / "plant.csv"
    plant = "simulate", site, "--start", stamp(0), "--scans", SCANS
    with serving(tmp_path / "data", site) as service:
        until_ready(service)
        published = mainsight(*plant, "--mqtt", "--speed", 1e6)
        assert published.returncode == 0, published.stderr
        found = estimates(service)
        (source,) = service.http.get("/v1/sites").json()[0]["sources"]
    assert (source["rejected"], source["missing_tags"]) == (0, sorted(TAGS))  # the plant has ended
    assert mainsight(*plant, "--out", table).returncode == 0
    for ours, theirs in zip(found, over_http(tmp_path, table.read_text()), strict=True):
        for part in ("value", "upper"):  # the table has fewer digits
            assert ours["head"][part] == pytest.approx(theirs["head"][part], abs=1e-3)
