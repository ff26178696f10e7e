import re
from dataclasses import asdict
from datetime import UTC, datetime, timedelta
from itertools import islice

import pytest

from mainsight.simulation.departures import PlantErrors
from mainsight.simulation.plant import run_plant
from mainsight.simulation.story import BURST, EVENTS, LAST_SCAN, STUCK, Narrator, story_start
from mainsight.simulation.town import write_town
from mainsight.tracker import Tracker
from mainsight_adapters.epanet import EpanetSolver
from mainsight_adapters.files.site import load_site
from mainsight_adapters.files.telemetry import scans_from_files


@pytest.fixture(scope="module")
def config(tmp_path_factory):
    return load_site(write_town(tmp_path_factory.mktemp("town"), quality=True))


@pytest.fixture
def site(config):
    return config.site


def told(site, *alarms):
    """Each alarm is its kind, subject, candidates, and the scans that raise and clear it."""
    narrator, lines = Narrator(site), []
    for scan in range(LAST_SCAN + 1):
        rows = [
            {"id": n, "kind": kind, "subject": subject, "candidates": candidates}
            | {"priority": "low", "message": f"words {n}", "cleared": scan >= cleared or None}
            for n, (kind, subject, candidates, raised, cleared) in enumerate(alarms)
            if scan >= raised
        ]
        lines += [words for _, words in narrator.lines(scan, rows)]
    return "\n".join(lines)


def test_the_estimator_names_the_logger_finds_the_burst_and_clears_both(config, site, tmp_path):
    start, telemetry = story_start(datetime(2026, 3, 1, tzinfo=UTC)), tmp_path / "t.csv"
    with EpanetSolver(config.model_path, site.network) as solver:
        plant = islice(run_plant(site, solver, start, PlantErrors(), 1, EVENTS), LAST_SCAN + 1)
        rows = [f"{r.time},{r.tag},{r.value}" for scan in plant for r in scan.readings]
    telemetry.write_text("\n".join(["time,tag,value", *rows]))
    narrator, alarms, said = Narrator(site), {}, ""
    with Tracker(config) as tracker:
        for scan, readings in enumerate(scans_from_files(config, [telemetry])):
            alarms |= {(a.kind, a.raised): asdict(a) for a in tracker.scan(readings).alarms}
            numbered = [alarm | {"id": n} for n, alarm in enumerate(alarms.values())]
            said += "".join(f"{who}: {words}\n" for who, words in narrator.lines(scan, numbered))
    story = (
        r"Town: The logger J160.pressure sticks",
        r"Mainsight: ALARM, low priority: J160.pressure is stuck",
        r"Town: A main bursts at J290, in North, and loses 10 L/s",
        r"Mainsight: ALARM, high priority: Burst of about .* in zone North",
        r"Truth: Found after \d\d minutes. J290 is candidate",
        r"Truth: J290 is candidate \d of",
        r"Town: The main is repaired",
        r"Cleared: burst",
        r"Cleared: stale meter",
        r"No alarm stands",
    )
    assert re.search(".*".join(story), said, re.DOTALL), said
    assert (said.count("ALARM"), "missed" in said) == (2, False)


def test_it_starts_on_a_monday_morning_two_to_three_weeks_back():
    for hours in range(0, 24 * 15, 5):
        now = datetime(2027, 12, 25, tzinfo=UTC) + timedelta(hours=hours)
        assert f"{story_start(now):%a %H:%M}" == "Mon 06:00"
        assert 13 <= (now - story_start(now)).days <= 20


def test_with_no_alarm_it_says_that_both_were_missed(site):
    said = told(site)
    assert (said.count("has missed"), "ALARM" in said, "Found" in said) == (2, False, False)


def test_alarms_at_the_wrong_time_or_meter_are_called_false(site):
    early = ("burst", "North", [BURST.node], 3, 5)
    said = told(site, early, ("bad_meter", "J10.pressure", [], STUCK.first + 2, 999))
    assert (said.count("A false alarm"), said.count("has missed")) == (2, 2)
    assert "Still standing: bad meter (J10.pressure)." in said


@pytest.mark.parametrize(
    ("candidates", "placing"),
    [(["J1", "J2", BURST.node], "is candidate 3 of 3"), (["J1"], "is not among the 1")],
)
def test_the_rank_and_the_delay_come_from_the_alarm(site, candidates, placing):
    said = told(site, ("burst", "Hill", candidates, BURST.first + 3, BURST.last - 2))
    assert f"Found after 45 minutes. {BURST.node} {placing}" in said
    assert "too soon" in said
