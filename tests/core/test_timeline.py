from datetime import UTC, datetime
from zoneinfo import ZoneInfo

from mainsight_core.timeline import Timeline


def test_a_time_in_words_is_local_and_tells_the_repeated_hours_apart():
    berlin = Timeline(zone=ZoneInfo("Europe/Berlin"))
    said = [berlin.in_words(datetime(2026, 10, 25, hour, 30, tzinfo=UTC)) for hour in (0, 1)]
    assert said == ["Sun 25 Oct 02:30 CEST", "Sun 25 Oct 02:30 CET"]
