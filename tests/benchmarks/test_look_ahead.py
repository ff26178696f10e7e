from benchmarks.look_ahead import look_ahead_tables
from tests.models import wntr_model


def test_levels_ahead_beat_the_present_ones_and_their_intervals_hold_the_plant():
    tables = dict(look_ahead_tables([str(wntr_model("Net1"))], seeds=1, starts=1, warm_up=4))
    levels = tables["Tank levels (m)"]
    assert [row["Hours ahead"] for row in levels] == ["1", "6", "24"]
    assert all(float(row["Ratio"]) < 1 for row in levels)
    assert [row["Coverage"] for row in levels] == ["100.0%"] * 3
