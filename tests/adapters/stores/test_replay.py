"""`replay` from stored readings, against `replay` from files and against the service itself."""

import asyncio
import random
import sys
from datetime import timedelta

import numpy as np
import pytest

from mainsight.cli import main
from mainsight_adapters.files.site import load_site
from mainsight_adapters.files.telemetry import scans_from_files
from mainsight_adapters.sql.recording import Selection, StoredRecording
from mainsight_core.history import Layout, StoreError
from mainsight_core.telemetry.readings import Reading
from tests.serving import STEP, T0, TAGS, read_table, row, serving, stamp, write_site


@pytest.fixture
def config(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("MAINSIGHT_DATABASE", raising=False)
    return load_site(write_site(tmp_path, zone="Europe/Paris"))


@pytest.fixture
def replay(monkeypatch, capsys, config):
    def run(*options):
        arguments = ["mainsight", "replay", "site.toml", "--out", "out", *map(str, options)]
        monkeypatch.setattr(sys, "argv", arguments)
        with pytest.raises(SystemExit) as ended:
            main()
        return ended.value.code, "".join(capsys.readouterr())

    return run


def source(backend):
    return ["--database", backend.url] if backend.url else ["--data", backend.folder]


def store(backend, config, in_time, closed, late=()):
    async def fill():
        async with backend.site("net1", Layout.of(config.site)) as (site, lease):
            await site.readings.add(in_time, T0)
            for n in closed:
                await site.readings.close(T0 + (n - 1) * STEP, T0 + n * STEP, lease)
            await site.readings.add(late, T0)

    asyncio.run(fill())


def as_file(path, readings):
    path.write_text("time,tag,value\n" + "".join(f"{t},{tag},{v}\n" for t, tag, v in readings))
    return path


def stored_scans(backend, config, **choices):
    with StoredRecording(config.site, Selection(backend.url, backend.folder, **choices)) as scans:
        found = [(scan.time, scan.values.tobytes()) for scan in scans]
        assert len(scans) == len(found)
    return found


def test_stored_readings_make_the_scans_that_files_do_across_any_gap(backend, config, tmp_path):
    draw = random.Random(5)
    scans = [0, 1, 4, 101, 199, 200, 900]  # 101 follows the longest gap that is run
    readings = [
        Reading(tag, T0 + n * STEP - timedelta(seconds=draw.randrange(900)), draw.random())
        for n in scans
        for tag in draw.sample(TAGS[:5], 4)
    ]
    late = readings[1::4]
    in_time = [reading for reading in readings if reading not in late]
    store(backend, config, [*in_time, Reading("P12", T0 + 901 * STEP, 1.0)], scans, late)
    for taken in (in_time, readings):
        file = as_file(tmp_path / "t.csv", ((r.time, r.tag, r.value) for r in taken))
        expected = [(s.time, s.values.tobytes()) for s in scans_from_files(config, [file])]
        assert len(expected) == 105
        assert stored_scans(backend, config, late=taken is readings) == expected
    period = {"start": T0 + STEP / 2, "end": T0 + 6.5 * STEP}
    assert stored_scans(backend, config, **period) == expected[1:7]
    waiting = {"start": T0 + 900 * STEP, "end": T0 + 999 * STEP}
    assert [len(stored_scans(backend, config, late=x, **waiting)) for x in (True, False)] == [2, 1]


def test_a_confirmation_stands_in_unless_a_late_reading_is_taken_in_its_place(on_sqlite, config):
    confirmed = [Reading("RUNNING", T0 + n * STEP, 1.0, confirmed=True) for n in (0, 1)]
    late = [Reading("RUNNING", T0, 0.0)]
    store(on_sqlite, config, [Reading("P12", T0, 117.0), *confirmed], [0], late)
    for take_late, running in ((False, 1.0), (True, 0.0)):
        ((_, values),) = stored_scans(on_sqlite, config, late=take_late, end=T0 + 9 * STEP)
        assert np.frombuffer(values)[TAGS.index("RUNNING")] == running


def test_beside_a_running_service_it_equals_live_without_late_readings_and_files_with(
    backend, config, replay, tmp_path
):
    in_time = row(0) + row(1, TAGS[1:]) + row(2) + row(3)
    late = [row(1)[0] | {"value": 116.5}]

    def heads(*options):
        code, said = replay(*options)
        assert code == 0, said
        assert (tmp_path / "out" / "report.html").exists()
        rows = read_table(tmp_path / "out" / "estimates.csv")
        return [float(r["value"]) for r in rows if (r["quantity"], r["element"]) == ("head", "12")]

    with serving(backend.folder, config.path, *(source(backend) if backend.url else ())) as service:
        service.post(in_time)
        service.scans_through(3)
        assert service.post(late)["late"] == 1
        live = service.get("series", quantity="head", element="12")["value"]
        assert len(live) == 4
        assert heads(*source(backend), "--without-late") == pytest.approx(live, abs=1e-8)
        with_late = heads(*source(backend))
        assert len(heads(*source(backend), "--from", "2024-03-04T01:15", "--to", stamp(2))) == 2
    file = as_file(tmp_path / "t.csv", ((r["time"], r["tag"], r["value"]) for r in in_time + late))
    assert with_late == heads(file)
    assert abs(with_late[1] - live[1]) > 1e-3


@pytest.mark.anyio
async def test_a_database_opened_to_be_read_cannot_be_written(backend):
    async with backend.site(), backend.open(read_only=True) as database:
        with pytest.raises(StoreError, match=r"read-?only"):
            async with database.reading() as connection:
                await connection.exec_driver_sql("DELETE FROM sites")


def test_what_cannot_be_replayed_is_refused_with_its_cause(on_postgres, on_sqlite, config, replay):
    store(on_sqlite, config, [Reading("P12", T0, 117.0)], [])
    stored = source(on_sqlite)
    for options, cause in (
        ([], "give TELEMETRY files, or"),
        (["t.csv", *stored], "--data is for stored readings"),
        (["t.csv", "--from", stamp(0)], "--from is for stored readings"),
        ([*stored, *source(on_postgres)], "not both"),
        (["--data", "nowhere"], "nowhere: there is no mainsight.db"),
        (source(on_postgres), "no Mainsight service has stored anything"),
        ([*stored, "--from", "Monday"], "--from: cannot read the time"),
        ([*stored, "--to", "9999-12-31T23:59Z"], "--to: cannot read the time"),
        ([*stored, "--from", stamp(2), "--to", stamp(1)], "is after --to"),
        ([*stored, "--from", stamp(1)], f"its readings run from {stamp(0)}"),
        ([*stored, "--without-late"], "has closed no scan"),
    ):
        code, said = replay(*options)
        assert (code, cause in said) == (2, True), said
    write_site(config.path.parent, name="other")
    code, said = replay(*stored)
    assert (code, "no site 'other'" in said, "net1" in said) == (2, True, True), said
    assert not any((config.path.parent / name).exists() for name in ("out", "nowhere"))
    assert on_postgres.sql("SELECT * FROM pg_tables WHERE schemaname = 'public'") == []
