"""Links of unknown loss."""

from dataclasses import replace

import numpy as np
import pytest

from mainsight_core.lookahead.changes import Action, Change
from mainsight_core.lookahead.prospect import Foreseen
from tests.core.lookahead.exact import exact_site, hill
from tests.plain_run import plain_run

HOUR, D = 3600, 4


def with_loss(folder, link, loss_m, hours):
    question, state = exact_site(folder, hill(), f'[links]\nunknown_loss = ["{link}"]')
    site, values = question.site, state.memory.values.copy()
    values[len(site.zones.names) + 1] = loss_m  # after the zones and the tank
    conditions = replace(state.memory.conditions, extra_loss_m=np.array([loss_m]))
    commands = conditions.commands
    commands.mode[site.network.links.index[link]] = 1
    memory = replace(state.memory, values=values, conditions=conditions, loss_sigma_m=np.ones(1))
    return replace(question, span_s=hours * HOUR), replace(state, memory=memory)


def test_a_valve_that_is_reducing_goes_on_as_the_real_reducing_valve_does(tmp_path):
    (tmp_path / "truth.inp").write_text(hill())
    truth = plain_run(tmp_path / "truth.inp", tmp_path, 10, HOUR)
    before, beyond = (truth.head[:, truth.nodes.index(name)] for name in "CD")
    assert np.ptp(before) > 2
    question, state = with_loss(tmp_path, "Reducer", before[0] - beyond[0], 9)
    prospect = question.look_ahead(state)
    np.testing.assert_allclose(prospect.courses[Foreseen.HEAD].value[:, D], beyond[1:], atol=0.02)
    assert "pressure beyond Reducer cannot be foreseen" in prospect.reasons[0]
    # The doubt about the loss shows in the interval, but is no news.
    assert prospect.courses[Foreseen.PRESSURE].lower[:, D].min() < 10
    assert not [event for event in prospect.events if event.node == "D"]


@pytest.mark.parametrize(
    "change", [Change(Action.OPEN, "Reducer"), Change(Action.SETTING, "Reducer", 22.0)]
)
def test_a_valve_that_is_opened_or_set_has_no_other_loss_meanwhile(tmp_path, change):
    question, state = with_loss(tmp_path, "Reducer", 25.0, 3)
    found = question.what_if(state, [replace(change, end_s=2 * HOUR)], [Foreseen.HEAD])
    usual, changed = (p.courses[Foreseen.HEAD].value for p in (found.baseline, found.scenario))
    expected_m = changed[0, D - 1] if change.action is Action.OPEN else 5 + 22.0
    assert changed[:, D] == pytest.approx([expected_m, *usual[1:, D]], abs=0.02)


def test_beyond_an_hour_no_low_pressure_by_an_unknown_loss_is_called_likely(tmp_path):
    question, state = with_loss(tmp_path, "AB", 0.0, 3)
    found = question.what_if(state, [Change(Action.FIRE_FLOW, "E", 0.05, start_s=2 * HOUR)])
    (event,) = (event for event in found.scenario.events if event.node == "E")
    assert (event.kind, event.certainty) == ("low_pressure", "possible")
    assert found.scenario.courses[Foreseen.LOWEST_PRESSURE].value[-1, 0] < 0
    assert any("loss in AB cannot be foreseen" in reason for reason in found.reasons)
