"""The central run is EPANET's own extended-period run, and a what-if that of an edited model."""

from datetime import timedelta

import numpy as np
import pytest
from epanet import toolkit as en

from mainsight_core.lookahead import plan
from mainsight_core.lookahead.changes import Action, Change
from mainsight_core.lookahead.prospect import Foreseen, elements_of
from tests.core.lookahead.exact import CONTROLS, RULES, T0, exact_site, hill
from tests.models import wntr_model
from tests.plain_run import plain_run

HOUR = 3600
TIMED = "[CONTROLS]\n LINK Lift CLOSED AT CLOCKTIME 3:20 AM\n LINK Lift OPEN AT CLOCKTIME 8 AM\n"


@pytest.fixture
def few_members(monkeypatch):
    monkeypatch.setattr(plan, "_EFFORT", ((np.inf, 900, 1),))


def assert_same(site, prospect, model, folder):
    (folder / "truth.inp").write_text(model)
    truth = plain_run(folder / "truth.inp", folder, 25, HOUR)
    nodes = [truth.nodes.index(name) for name in elements_of(site, Foreseen.HEAD)]
    assert prospect.ahead_s == tuple(range(HOUR, 25 * HOUR, HOUR))
    head, flow = (prospect.courses[q].value for q in (Foreseen.HEAD, Foreseen.FLOW))
    np.testing.assert_allclose(head, truth.head[1:, nodes], atol=0.005)
    np.testing.assert_allclose(flow, truth.flow[1:], atol=2e-5, rtol=1e-3)
    return truth


@pytest.mark.usefixtures("few_members")
@pytest.mark.parametrize(
    ("model", "pump"),
    [
        (hill(CONTROLS), "Lift"),
        (hill(RULES), "Lift"),
        (hill(TIMED), "Lift"),
        (wntr_model("Net3").read_text(), "335"),
    ],
    ids=["controls", "rules", "clock", "Net3"],
)
def test_the_central_run_switches_pumps_and_fills_tanks_as_epanet_does(tmp_path, model, pump):
    question, state = exact_site(tmp_path, model)
    truth = assert_same(question.site, question.look_ahead(state), model, tmp_path)
    assert np.diff(truth.flow[:, truth.links.index(pump)] > 0).sum() >= 2


def timed(link, *commands):
    return "".join(f" LINK {link} {what} AT TIME {hour}\n" for what, hour in commands)


@pytest.mark.usefixtures("few_members")
@pytest.mark.parametrize(
    ("change", "model", "edited"),
    [
        (
            Change(Action.CLOSE, "BC", start_s=2 * HOUR + 600, end_s=9 * HOUR),
            hill(),
            hill(CONTROLS + timed("BC", ("CLOSED", "2:10"), ("OPEN", 9))),
        ),
        (Change(Action.SETTING, "Reducer", 22.0), hill(), hill().replace("PRV 30", "PRV 22")),
        (Change(Action.SETTING, "Lift", 0.92), hill(), hill("[STATUS]\n Lift 0.92")),
        (Change(Action.START, "Lift"), hill(CONTROLS), hill("")),
        (Change(Action.FIRE_FLOW, "C", 0.008), hill(), hill().replace(" C 10 0", " C 10 8")),
        (  # it was due to stop meanwhile, and does so when the operator lets go
            Change(Action.START, "Lift", end_s=5 * HOUR),
            hill(TIMED),
            hill(TIMED.replace("3:20", "5")),
        ),
    ],
    ids=["close", "setting", "speed", "beats-controls", "fire", "back-to-timetable"],
)
def test_a_what_if_is_epanet_on_the_edited_model(tmp_path, change, model, edited):
    question, state = exact_site(tmp_path, model)
    found = question.what_if(state, [change], tuple(Foreseen))
    after = assert_same(question.site, found.scenario, edited, tmp_path)
    (tmp_path / "before.inp").write_text(model)
    moved = (after.head - plain_run(tmp_path / "before.inp", tmp_path, 25, HOUR).head)[1:, :6]
    assert abs(moved).max() > 0.3
    # The stop at a change's start shifts no rule or control, so the baseline is the model's too.
    np.testing.assert_allclose(found.difference[Foreseen.PRESSURE].value[:, :6], moved, atol=0.01)
    worst = abs(found.worst.after_m - found.worst.before_m)
    np.testing.assert_allclose(worst, abs(moved).max(axis=0), atol=0.01)


def seconds_until_empty(path):
    project = en.createproject()
    en.open(project, str(path), str(path.with_suffix(".rpt")), "")
    en.openH(project)
    en.initH(project, 0)
    now, tank = 0, en.getnodeindex(project, "Top")
    while en.getnodevalue(project, tank, en.HEAD) > 60.5005:
        en.runH(project)
        now += en.nextH(project)
    en.close(project)
    en.deleteproject(project)
    return now


@pytest.mark.parametrize("operation", [CONTROLS, RULES], ids=["controls", "rules"])
def test_a_tank_empties_when_epanet_says_and_then_its_consumers_are_cut_off(tmp_path, operation):
    question, state = exact_site(tmp_path, hill(operation))
    found = question.what_if(state, [Change(Action.STOP, "Lift", end_s=20 * HOUR)], tuple(Foreseen))
    (tmp_path / "stopped.inp").write_text(hill("[STATUS]\n Lift CLOSED"))
    empty_s = seconds_until_empty(tmp_path / "stopped.inp")

    tank, cut_off, behind_the_valve = found.scenario.events
    assert (tank.kind, tank.subject, tank.certainty) == ("tank_empty", "Top", "certain")
    assert abs(tank.time - T0 - timedelta(seconds=empty_s)).total_seconds() <= 2
    assert T0 < tank.earliest < tank.time
    assert not tank.already
    assert (cut_off.kind, cut_off.node, cut_off.certainty) == ("cut_off", "A", "certain")
    assert timedelta(0) <= cut_off.time - tank.time <= timedelta(hours=1)
    assert (behind_the_valve.node, behind_the_valve.time) == ("D", cut_off.time)
    assert not any(event.time for event in found.baseline.events)
    assert not found.reasons

    dry = [empty_s <= ahead_s < 20 * HOUR for ahead_s in found.scenario.ahead_s]
    courses = found.scenario.courses
    assert np.isnan(courses[Foreseen.PRESSURE].value[:, 1]).tolist() == dry
    assert not courses[Foreseen.LOWEST_PRESSURE].value[dry].any()
    assert not courses[Foreseen.FLOW].value[dry].any()
    assert courses[Foreseen.LEVEL].value[-1] > 0.6
    assert found.worst.cut_off.all()
