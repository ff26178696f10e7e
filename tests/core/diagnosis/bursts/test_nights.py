"""A standing burst against the night flows."""

import numpy as np
import pytest

from mainsight.simulation.events import Burst
from mainsight_core.diagnosis.bursts.events import Event
from mainsight_core.diagnosis.bursts.nights import is_belied
from mainsight_core.network.zones import Zones
from mainsight_core.results import Night
from mainsight_core.timeline import DAY_S
from tests.eventful import run, village

ZONES = Zones(("west", "east", "far"), np.array([0, 1, 2]))
# Of 2 L/s, from noon on day 1, in the west or else the east.
BURST = Event(
    *(36 * 3600, 50, np.array([0, 1]), np.log([0.7, 0.3]), np.full(2, 2.0), np.full(2, 0.01)),
    *(np.zeros((0, 2)), -np.inf, np.zeros(0), 0),
)


def nights(*flows, reach=0.2):
    rows = (np.array(row, dtype=float) for row in flows)
    return [
        Night(None, None, row, row - reach, row + reach, 0 * row + day * DAY_S + 3 * 3600, row)
        for day, row in enumerate(rows)
    ]


@pytest.mark.parametrize(
    ("record", "belied"),
    [
        (nights([5, 5, 5], [5, 5, 5], [5.3, 5.2, 9]), True),
        (nights([5, 5, 5], [5, 5, 5], [7, 5, 5]), False),
        (nights([5, 5, 5], [5, 5, 5], [5, 7, 5]), False),
        (nights([5, 5, 5], [5, 5, 5], [5.3, 5.2, 5], reach=1), False),
        (nights([5, 5, 5], [7, 5, 5], [7, 5, 5]), False),
        (nights([5, 5, 5], [5, 5, 5]), False),
        (nights([5, 5, 5], [5, 5, 5], [np.nan, 5, 5]), False),
        (nights([np.nan, 5, 5], [np.nan, 5, 5], [5, 5, 5]), False),
        ([], False),
    ],
    ids=[
        *("no rise", "a rise", "a rise in the other zone", "too vague", "a busy night before"),
        *("no night since", "that night unknown", "none known before", "no nights"),
    ],
)
def test_a_burst_is_belied_only_by_a_night_that_has_no_room_for_it(record, belied):
    assert is_belied(BURST, ZONES, record) is belied


def test_a_burst_that_dwindles_away_is_cleared_by_the_next_night(tmp_path):
    steps = [Burst("D", 0.0001, 30, 45 + n) for n in range(40)]
    found = run(village(tmp_path), 124, *steps)
    assert found.alarmed("burst") == list(range(31, 122))  # scan 121 closes the second night
