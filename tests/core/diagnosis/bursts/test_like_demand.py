"""A burst that the first readings take for a step in its zone's demand."""

from datetime import UTC, datetime
from itertools import islice

import pytest

from mainsight.simulation.departures import PlantErrors
from mainsight.simulation.events import Burst, MeterFault
from mainsight.simulation.plant import run_plant
from mainsight.simulation.town import write_town
from mainsight.tracker import Tracker
from mainsight_adapters.epanet import EpanetSolver
from mainsight_adapters.files.site import load_site
from mainsight_core.telemetry.gather import gather

START, FIRST = datetime(2026, 11, 30, 6, tzinfo=UTC), 80


def test_a_burst_that_quadruples_a_zones_night_flow_is_found_though_the_forecast_takes_it_up(
    tmp_path,
):
    path = write_town(tmp_path, quality=True)
    path.write_text(path.read_text().partition("[quality]")[0])
    config = load_site(path)
    events = MeterFault("J160.pressure", "stuck", 48), Burst("J290", 0.01, FIRST)
    shares = []
    with EpanetSolver(config.model_path, config.site.network) as solver, Tracker(config) as tracker:
        plant = run_plant(config.site, solver, START, PlantErrors(), 1, events)
        for scan in islice(plant, FIRST + 6):
            estimate = tracker.scan(gather(config.site, scan.time, scan.readings))
            shares.append([event.burst_share for event in tracker.state.watch.events])

    assert shares[FIRST][-1] < 0.5, "the case no longer starts as a step in demand"
    (alarm,) = (alarm for alarm in estimate.alarms if alarm.kind == "burst")
    assert alarm.subject == "North"
    assert alarm.size_m3s == pytest.approx(0.01, rel=0.1)
