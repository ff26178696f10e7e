"""The public Python names, used as docs/python.md uses them."""

import math
import re
import subprocess
import sys
from datetime import datetime, timedelta
from pathlib import Path

import pandas as pd
import pytest
from typer.testing import CliRunner

import mainsight
from mainsight.cli import app
from mainsight_core.errors import SolverError
from mainsight_core.scan import Scanner
from tests.models import wntr_model
from tests.net1_site import net1_site, utc

PAGE = Path(__file__).parents[2] / "docs" / "python.md"
SENSORS = """\
tag,kind,element,unit,sigma,scale,offset
Tank,level,2,ft,0.01,,
Pump,status,9,,,,
P,pressure,22,psi,0.3,2,-1
"""
SETTINGS = """\
[units]
pressure = "psi"
head = "ft"
flow = "gpm"
[telemetry]
bad_values = [-9999]
"""
# Net1 at its time zero, as EPANET solves it: 120 ft in the tank, and 118.76 psi at node 22.
START = utc("2026-01-05T00:00")
READINGS = {
    START: {"Tank": 120.0, "Pump": 1, "P": (118.76 + 1) / 2},
    START + timedelta(minutes=45): {"Tank": 122.3, "Pump": 1, "P": None},
}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("notebook")
    (folder / "my-site").mkdir()
    net1_site(folder / "my-site", SETTINGS, sensors=SENSORS)
    pd.DataFrame(READINGS).T.to_csv(folder / "telemetry.csv", index_label="time")
    return folder


@pytest.fixture(scope="module")
def site(folder):
    return mainsight.load_site(folder / "my-site")


@pytest.fixture
def tracker(site):
    with mainsight.Tracker(site) as tracker:
        yield tracker


@pytest.fixture
def first(site):
    return mainsight.make_scan(site, START, READINGS[START])


def test_importing_the_package_loads_nothing_else():
    code = "import sys, mainsight; print([m for m in sys.modules if m[:5] in ('mains', 'numpy')])"
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "['mainsight']\n"


def test_the_manuals_examples_run(folder, monkeypatch, tmp_path):
    monkeypatch.chdir(folder)
    notebook, what_if = re.findall(r"```python\n(.*?)```", PAGE.read_text("utf-8"), re.DOTALL)
    made = {}
    exec(notebook, made)
    assert len(notebook.splitlines()) <= 10
    assert made["pressures"].shape == (4 * 11, 8)
    assert made["levels"]["time"].max() == max(READINGS) + timedelta(hours=6)
    assert made["levels"]["value"].between(100, 150.001).all()  # the tank's range, in feet
    monkeypatch.chdir(tmp_path)  # the second names tags, which must be those that a reader has
    assert CliRunner().invoke(app, ["init", str(wntr_model("Net1")), "my-site"]).exit_code == 0
    exec(what_if, made)
    # Two hours without a pump of 1,750 to 1,900 gpm, from a tank 50.5 ft across.
    assert -15.5 < min(made["stopped"].difference("level", "2")["value"]) / 0.3048 < -13.5


def test_results_are_by_name_and_in_the_sites_units(tracker, first):
    estimate = tracker.scan(first)
    pump, far = estimate.at("flow", "9"), estimate.at("pressure", "32")
    assert (pump.value, pump.unit) == (pytest.approx(1866.18, rel=0.01), "gpm")
    assert (far.value, far.unit) == (pytest.approx(110.79, abs=0.5), "psi")
    assert far.lower < far.value < far.upper
    logger = pd.DataFrame(estimate.sensors()).set_index("tag").loc["P"]
    assert (logger.measured, logger.unit, logger.verdict) == (pytest.approx(118.76), "psi", "used")


def test_plain_values_give_what_replay_writes_even_across_a_gap_and_a_restart(folder, site):
    args = ["replay", folder / "my-site", folder / "telemetry.csv", "--out", folder / "out"]
    assert CliRunner().invoke(app, [*map(str, args), "--format", "parquet"]).exit_code == 0
    written, checkpoint = pd.read_parquet(folder / "out" / "estimates.parquet"), None
    for time, values in READINGS.items():
        with mainsight.Tracker(site, checkpoint) as tracker:
            scan = mainsight.make_scan(site, time - timedelta(minutes=8), values)
            columns, checkpoint = tracker.scan(scan).columns(), tracker.checkpoint()
        for name, column in written[written.time == time].items():
            assert columns[name] == column.tolist()


def test_a_failed_scan_has_an_alarm_and_no_numbers(site, tracker, monkeypatch):
    def fail(*_):
        raise SolverError("no solution")

    monkeypatch.setattr(Scanner, "_scan", fail)
    estimate = tracker.scan(mainsight.make_scan(site, START, READINGS[START]))
    assert (estimate.status, estimate.reasons) == ("failed", ("no solution",))
    assert math.isnan(estimate.at("head", "22").value)
    assert estimate.columns()["value"] == estimate.sensors()["tag"] == []
    later = tracker.scan(mainsight.make_scan(site, max(READINGS), READINGS[max(READINGS)]))
    assert "estimator" in later.alarms()["kind"]


@pytest.mark.parametrize(("tag", "value"), [("Pump", 2), ("P", -9999), ("P", math.inf)])
def test_a_value_that_is_no_reading_is_left_out_with_a_warning(site, tracker, tag, value):
    with pytest.warns(mainsight.InputWarning, match=f"is no value for '{tag}'") as caught:
        scan = mainsight.make_scan(site, START, READINGS[START] | {tag: value})
    assert caught[0].filename == __file__
    assert tracker.scan(scan).sensors()["verdict"][site.tags.index(tag)] == "missing"


def test_every_fault_of_some_values_is_named(site):
    with pytest.raises(mainsight.InputError) as caught:
        mainsight.make_scan(site, START, {"Tonk": 1, "P": "60"})
    assert [fault.cause for fault in caught.value.faults] == [
        "unknown tag 'Tonk'; did you mean 'Tank'?",
        "the value of 'P' must be a number or None, not '60'",
    ]


def test_a_mistake_is_refused_in_words(site, tracker, first, london):
    with pytest.raises(mainsight.MainsightError, match="scan"):
        tracker.look_ahead()
    estimate, other = tracker.scan(first), mainsight.load_site(london.path)
    for words, mistake in {
        "time zone": lambda: mainsight.make_scan(site, datetime.fromisoformat("2026-01-05"), {}),
        "scans go forward": lambda: tracker.scan(first),
        "other sensors": lambda: tracker.scan(mainsight.make_scan(other, max(READINGS), {})),
        "did you mean 'pressure'": lambda: estimate.columns("presure"),
        "unknown quantity 'chlorine'": lambda: estimate.at("chlorine", "22"),
        "unknown level element '22'": lambda: estimate.at("level", "22"),
        "as text": lambda: estimate.at("head", 22),
        "at most 24": lambda: tracker.look_ahead(25),
        "more than 0 hours": lambda: tracker.look_ahead(math.nan),
        "change 1: action": lambda: tracker.what_if([{"action": "halt", "element": "9"}]),
        "not a pump": lambda: tracker.what_if([{"action": "stop", "element": "10"}]),
        "closed": lambda: (tracker.close(), tracker.scan(first)),
    }.items():
        with pytest.raises(mainsight.InputError, match=words):
            mistake()
