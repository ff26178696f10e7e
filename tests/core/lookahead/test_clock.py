"""Steps and timetables keep to the wall clock."""

from dataclasses import replace
from datetime import UTC, datetime, timedelta

import numpy as np
import pytest

from mainsight.tracker import Tracker
from mainsight_adapters.files.site import load_site
from mainsight_core.lookahead import plan
from mainsight_core.lookahead.prospect import Foreseen
from mainsight_core.telemetry.readings import ScanReadings
from tests.core.lookahead.exact import T0, exact_site, hill

TIMED = "[CONTROLS]\n LINK Lift CLOSED AT CLOCKTIME 1:30 AM\n LINK Lift OPEN AT CLOCKTIME 5 AM\n"


@pytest.mark.parametrize(
    ("start", "running"),
    [
        (datetime(2024, 3, 31, tzinfo=UTC), [0, 0, 0, 1, 1, 1]),  # 2:00, 3:00, 4:00, 5:00...
        (datetime(2024, 10, 26, 23, tzinfo=UTC), [1, None, 0, 0, 0, 1]),  # 1:00, 1:00, 2:00...
    ],
    ids=["spring", "autumn"],
)
def test_a_timetable_follows_a_change_of_the_clocks(tmp_path, start, running):
    exact_site(tmp_path, hill(TIMED))
    path = tmp_path / "site.toml"
    path.write_text(path.read_text().replace('"UTC"', '"Europe/London"'))
    with Tracker(load_site(path)) as tracker:
        tracker.scan(ScanReadings(start, np.zeros(0)))
        prospect = tracker.look_ahead(hours=6)
    flow = prospect.courses[Foreseen.FLOW].value[:, 6]
    assert [
        None if due is None else int(q > 0) for q, due in zip(flow, running, strict=True)
    ] == running


def test_steps_that_are_longer_than_a_scan_fall_where_patterns_turn(tmp_path):
    site = exact_site(tmp_path, hill())[0].site
    site = replace(site, timeline=replace(site.timeline, step_s=300))
    found = plan.plan_of(site, T0 + timedelta(minutes=20), 3600, ())
    assert [s // 60 for s in found.shown_s] == [5, 10, 25, 40, 55, 60]
