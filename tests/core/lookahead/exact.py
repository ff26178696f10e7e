"""Sites whose estimate is the model itself, so that EPANET's own run is the truth."""

from dataclasses import replace
from datetime import UTC, datetime

import numpy as np

from mainsight.lookahead.question import Question
from mainsight.tracker import Tracker
from mainsight_adapters.files.site import load_site
from mainsight_core.hydraulics.conditions import nominal_conditions
from mainsight_core.telemetry.readings import ScanReadings

T0 = datetime(2024, 3, 4, tzinfo=UTC)

# A pump lifts to a tank that feeds A and B, and through a reducing valve D. E has its own pipe.
HILL = """
[JUNCTIONS]
 P 0 0
 A 20 6 day
 B 25 4 day
 C 10 0
 D 5 5 day
 E 15 1 day
[RESERVOIRS]
 Well 10
[TANKS]
 Top 60 3 0.5 5 12 0
[PIPES]
 Rise P A 500 200 110 0
 Outlet Top A 300 200 110 0
 AB A B 400 150 110 0
 AC A C 600 100 110 0
 BC B C 400 150 110 0
 BE B E 300 80 110 0
[PUMPS]
 Lift Well P HEAD lift
[VALVES]
 Reducer C D 100 PRV 30 0
[CURVES]
 lift 30 60
[PATTERNS]
 day 0.5 0.4 0.4 0.5 0.8 1.2 1.6 1.5 1.2 1.0 1.0 1.1 1.2 1.1 1.0 1.0 1.2 1.5 1.6 1.3 1.0 0.8 0.6 0.5
{operation}
[TIMES]
 Duration 24:00
 Pattern Timestep 1:00
 Rule Timestep 0:05
[OPTIONS]
 Units LPS
{options}
[END]
"""
CONTROLS = (
    "[CONTROLS]\n LINK Lift OPEN IF NODE Top BELOW 2\n LINK Lift CLOSED IF NODE Top ABOVE 4\n"
)
RULES = """[RULES]
RULE 1
IF TANK Top LEVEL BELOW 2
THEN PUMP Lift STATUS IS OPEN

RULE 2
IF TANK Top LEVEL ABOVE 4
THEN PUMP Lift STATUS IS CLOSED
"""


def hill(operation=CONTROLS, options=""):
    return HILL.format(operation=operation, options=options)


def exact_site(folder, model, settings=""):
    """The site's Question for a day, and its state at the model's time zero."""
    (folder / "model.inp").write_text(model)
    (folder / "sensors.csv").write_text("tag,kind,element,unit,sigma\n")
    (folder / "site.toml").write_text(
        'name = "exact"\nmodel = "model.inp"\nsensors = "sensors.csv"\nscan_minutes = 60\n'
        'timezone = "UTC"\n'
        f'model_start = "2024-03-04T00:00"\n{settings}\n[estimator]\nmethod = "offline"\n'
    )
    config = load_site(folder / "site.toml")
    with Tracker(config) as tracker:
        tracker.scan(ScanReadings(T0, np.zeros(0)))
        state, site = tracker.state, config.site
    memory = replace(state.memory, conditions=nominal_conditions(site.network, 0, site.closed))
    return Question(site, model.encode(), 86_400), replace(state, memory=memory)
