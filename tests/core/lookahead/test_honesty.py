"""What cannot be delivered, solved or known is said to be so."""

from dataclasses import replace
from itertools import count

import numpy as np
import pytest

from mainsight_adapters.epanet.runner import EpanetRunner
from mainsight_core.errors import InputError, SolverError
from mainsight_core.lookahead.changes import Action, Change
from mainsight_core.lookahead.intervals import balanced_stretch, course_of, stretch
from mainsight_core.lookahead.members import erring_members
from mainsight_core.lookahead.outset import NoOutset, outset_of
from mainsight_core.lookahead.prospect import Foreseen
from mainsight_core.scan import Scanner
from tests.core.lookahead.exact import T0, exact_site, hill

HOUR = 3600


@pytest.fixture(scope="module")
def on_the_hill(tmp_path_factory):
    question, state = exact_site(tmp_path_factory.mktemp("hill"), hill())
    return replace(question, span_s=6 * HOUR), state


@pytest.mark.parametrize("pairs", [5, 8])
@pytest.mark.parametrize("balanced", [False, True])
def test_the_interval_of_a_few_runs_holds_95_percent_of_normal_errors(pairs, balanced):
    rng = np.random.default_rng(pairs)
    truth, draws = rng.standard_normal(40_000), rng.standard_normal((pairs, 40_000))
    draws *= balanced_stretch(pairs) / np.sqrt((draws**2).mean(0)) if balanced else stretch(pairs)
    course = course_of(0 * truth, [*draws, *-draws], np.zeros(1))
    covered = np.mean((course.lower <= truth) & (truth <= course.upper))
    assert covered == pytest.approx(0.95, abs=5e-3)


def test_the_members_demands_spread_as_the_forecast_says_and_smoothly(on_the_hill):
    question, state = on_the_hill
    with question._runner() as runner:
        outset = outset_of(Scanner(question.site, runner), state, 24 * HOUR, ())
        members = erring_members(outset, runner)
    value, upper = np.array([(f.value, f.upper) for f in outset.forecasts]).swapaxes(0, 1)
    highest = np.max([member.zone_m3s for member in members], axis=0)
    ratio = (highest - value)[1:] / (upper - value)[1:]
    assert ratio.mean() == pytest.approx(1, abs=0.2)
    assert np.median(abs(np.diff(ratio, axis=0))) < 0.1


def test_stopping_the_only_pump_raises_no_bound_on_the_pressure(on_the_hill):
    question, state = on_the_hill
    found = replace(question, span_s=12 * HOUR).what_if(state, [Change(Action.STOP, "Lift")])
    before, after = (p.courses[Foreseen.LOWEST_PRESSURE] for p in (found.baseline, found.scenario))
    assert ((after.value == 0) & (after.upper > 20)).any()  # some runs are cut off, and some not
    assert (after.upper <= before.upper + 1e-3).all()


def test_a_change_that_changes_nothing_has_no_difference_and_no_doubt_about_it(on_the_hill):
    question, state = on_the_hill
    found = question.what_if(state, [Change(Action.OPEN, "AB")])
    level, difference = found.baseline.courses[Foreseen.LEVEL], found.difference[Foreseen.LEVEL]
    assert (level.upper - level.lower).min() > 0.05
    assert not np.any([difference.value, difference.lower, difference.upper])


def test_a_change_that_passes_the_high_limit_is_named(on_the_hill):
    question, state = on_the_hill
    changes = [Change(Action.CLOSE, "Outlet"), Change(Action.SETTING, "Lift", 1.5)]
    found = replace(question, span_s=HOUR).what_if(state, changes)
    assert found.worst.after_m[5] > 120
    assert "above its limit of 120.0 m" in found.reasons[0]
    assert " at E on Mon 0" in found.reasons[0]


def test_a_branch_that_is_cut_off_draws_nothing_and_has_no_pressure(on_the_hill):
    question, state = on_the_hill
    found = question.what_if(state, [Change(Action.CLOSE, "BE")], tuple(Foreseen))
    (event,) = found.scenario.events
    assert (event.kind, event.node, event.time, event.already) == ("cut_off", "E", T0, False)
    assert found.worst.cut_off.tolist() == np.isnan(found.worst.after_m).tolist() == [0] * 5 + [1]
    assert found.difference[Foreseen.DEMAND].value[0, 5] == pytest.approx(-0.0004)


@pytest.mark.parametrize(
    ("options", "also", "why"),
    [
        ("", [], "the pressure there falls to nothing"),
        ("Demand Model PDA\nRequired Pressure 20", [], "% of it arrives"),
        ("", [Change(Action.CLOSE, "BE")], "it is cut off from every source"),
    ],
)
def test_a_short_fire_that_cannot_be_supplied_says_so(tmp_path, options, also, why):
    question, state = exact_site(tmp_path, hill(options=options))
    fire = Change(Action.FIRE_FLOW, "E", 0.05, start_s=600, end_s=1200)
    found = replace(question, span_s=2 * HOUR).what_if(state, [fire, *also])
    assert found.scenario.ahead_s == (900, HOUR, 2 * HOUR)
    assert "fire flow at E cannot be delivered from Mon 00:10" in found.reasons[0]
    assert why in found.reasons[0]
    assert found.scenario.events[0].certainty == "certain"
    assert -10 <= found.scenario.courses[Foreseen.LOWEST_PRESSURE].value[0, 0] < 10


@pytest.mark.parametrize(
    ("failing", "value", "interval", "said"),
    [
        ({1}, False, False, "nothing is known from Mon 03:00"),
        ({2}, True, True, "1 of 16 runs could not be solved"),
        (set(range(2, 9)), True, False, "7 of 16 runs could not be solved"),
    ],
)
def test_runs_that_fail_leave_gaps_and_a_reason(
    on_the_hill, monkeypatch, failing, value, interval, said
):
    stride, runs, run = EpanetRunner.stride, count(1), [0]

    def flaky(self, conditions, start_s, *rest, cold):
        run[0] = next(runs) if cold else run[0]
        if run[0] in failing and start_s >= 3 * HOUR:
            raise SolverError("singular")
        return stride(self, conditions, start_s, *rest, cold=cold)

    monkeypatch.setattr(EpanetRunner, "stride", flaky)
    prospect = on_the_hill[0].look_ahead(on_the_hill[1])
    level = prospect.courses[Foreseen.LEVEL]
    assert np.isfinite(level.value[:, 0]).tolist() == [True] * 2 + [value] * 4
    assert np.isfinite(level.lower[:, 0]).tolist() == [True] * 2 + [interval] * 4
    assert np.isfinite(prospect.courses[Foreseen.ZONE_DEMAND].upper).all()
    assert said in prospect.reasons[0]


def test_a_pipe_shut_in_the_street_stays_shut_until_a_change_opens_it(tmp_path):
    model = hill("[CONTROLS]\n LINK AC OPEN AT TIME 1")
    question, state = exact_site(tmp_path, model, '[links]\nclosed = ["AC"]')
    opened = Change(Action.OPEN, "AC", start_s=2 * HOUR, end_s=3 * HOUR)
    found = replace(question, span_s=4 * HOUR).what_if(state, [opened], [Foreseen.FLOW])
    assert not found.baseline.courses[Foreseen.FLOW].upper[:, 3].any()
    assert (found.scenario.courses[Foreseen.FLOW].value[:, 3] > 0).tolist() == [0, 1, 0, 0]


def test_there_is_nothing_to_run_from_without_a_solved_scan(on_the_hill):
    with pytest.raises(NoOutset, match="no scan has been solved"):
        on_the_hill[0].look_ahead(replace(on_the_hill[1], memory=None))


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ([Change(Action.STOP, "AB")], "'AB' is not a pump"),
        ([Change(Action.CLOSE, "A")], "acts on a link"),
        ([Change(Action.CLOSE, "AB", 1.0)], "takes no value"),
        ([Change(Action.SETTING, "AB", 1.0)], "has no setting"),
        ([Change(Action.SETTING, "Lift")], "needs a value"),
        ([Change(Action.SETTING, "Lift", 90.0)], "higher than any"),
        ([Change(Action.FIRE_FLOW, "Top", 0.01)], "drawn at a junction"),
        ([Change(Action.FIRE_FLOW, "A", -0.01)], "above 0"),
        ([Change(Action.CLOSE, "AB", start_s=6 * HOUR)], "within the 360 minutes"),
        ([Change(Action.STOP, "Lift"), Change(Action.START, "Lift", start_s=5)], "same time"),
    ],
)
def test_a_change_that_cannot_be_made_is_refused_with_its_cause(on_the_hill, changes, cause):
    with pytest.raises(InputError, match=cause):
        on_the_hill[0].what_if(on_the_hill[1], changes)
