import asyncio
import socket
import sys
from datetime import UTC, datetime, timedelta

import pytest
from asyncua import Client, ua

from mainsight.cli import main
from mainsight.simulation.opcua_plant import opcua_plant
from mainsight.simulation.pacing import due_at
from mainsight.simulation.period import start_time
from mainsight.simulation.plant import PlantScan
from mainsight_adapters.files.site import load_site
from mainsight_adapters.opcua.addresses import addresses_of
from mainsight_core.telemetry.readings import Reading
from mainsight_core.timeline import Timeline
from tests.serving import STEP, T0, write_site

SECOND = timedelta(seconds=1)


@pytest.fixture
def command(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)

    def run(line):
        monkeypatch.setattr(sys, "argv", ["mainsight", *line.split()])
        with pytest.raises(SystemExit) as stop:
            main()
        return stop.value.code, capsys.readouterr().err

    return run


@pytest.mark.parametrize(
    ("behind_s", "speed", "scan", "due_s"),
    [
        (86_400, 900, 10, 10),
        (86_400, 900, 97, 900),  # it has reached the present
        (86_400, 1, 1, 900),
        (100, 1, 1, 800),  # on the true clock
        (100, 900, 5, 5),
        (-86_400, 1, 1, 900),
    ],
)
def test_a_scan_is_due_at_its_speed_or_on_the_true_clock(behind_s, speed, scan, due_s):
    began = T0 + behind_s * SECOND
    assert due_at(T0 + scan * STEP, T0, began, STEP, speed) == began + due_s * SECOND


@pytest.mark.parametrize(("written", "hours"), [("now", 0), ("now-6h", 6), ("now-2d", 48)])
def test_a_start_may_be_given_from_the_present(written, hours):
    before = datetime.now(UTC)
    start = start_time(Timeline(), written) + timedelta(hours=hours)
    assert before - STEP <= start <= datetime.now(UTC)
    assert start.timestamp() % 900 == 0


def test_the_server_keeps_every_scan_and_marks_a_sensor_with_no_reading_as_bad(tmp_path):
    async def look():
        async with opcua_plant(load_site(write_site(tmp_path)), "opc.tcp://127.0.0.1:0") as plant:
            for n, values in enumerate([[1.0], [1.0], []]):
                readings = tuple(Reading("RUNNING", T0 + n * STEP, value) for value in values)
                await plant.write(PlantScan(T0 + n * STEP, None, readings))
            async with Client(plant.url, timeout=60, watchdog_intervall=60) as client:
                index = await client.get_namespace_index("urn:mainsight:plant")
                node = client.get_node(ua.NodeId("RUNNING", index))
                return await node.read_raw_history(T0, T0 + 9 * STEP)

    assert [(v.SourceTimestamp, v.Value.Value, v.StatusCode.name) for v in asyncio.run(look())] == [
        (T0, True, "Good"),
        (T0 + STEP, True, "Good"),
        (T0 + 2 * STEP, None, "BadSensorFailure"),
    ]


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ("", "--out FILE.csv, --opcua or --mqtt"),
        ("--opcua", "needs an [opcua] table with a url"),
        ("--opcua --url http://plant", "url must look like"),
        ("--opcua --out t.csv", "writes no files"),
        ("--opcua --speed 0", "--speed must lie"),
        ("--opcua --speed nan", "--speed must lie"),
        ("--opcua --mqtt --url mqtt://plant", "cannot stand for both"),
        ("--out t.csv --speed 2", "need --opcua or --mqtt"),
        ("--opcua --url opc.tcp://127.0.0.1:{taken}", "cannot listen at"),
    ],
)
def test_a_live_run_that_cannot_work_says_why(command, tmp_path, options, cause):
    write_site(tmp_path)
    with socket.create_server(("127.0.0.1", 0)) as taken:
        code, said = command(f"simulate site.toml {options.format(taken=taken.getsockname()[1])}")
    assert code == 2
    assert cause in said


def test_init_writes_the_town_with_addresses_and_replaces_nothing(command, tmp_path):
    line = "init --town town --opcua-url opc.tcp://plant:4840"
    assert command(line) == command(line) == (0, "")
    config = load_site(tmp_path / "town")
    assert config.opcua.url == "opc.tcp://plant:4840"
    assert len(set(addresses_of(config.site.sensors, "").values())) == len(config.site.sensors) > 30
    code, said = command("init --town town")
    assert (code, "already exists" in said) == (2, True)
    assert load_site(tmp_path / "town").opcua == config.opcua
    assert command("init")[0] == command("init a.inp b --town c")[0] == 2
