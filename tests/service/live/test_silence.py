"""The `no_telemetry` alarm on the real store, with the wall clock in the test's hands."""

from dataclasses import replace
from datetime import timedelta

import pytest

from mainsight.live.silence import SilenceWatch, longest_silence
from mainsight_adapters.files.site import load_site
from mainsight_core.errors import InputError
from mainsight_core.telemetry.readings import Reading
from tests.serving import STEP, T0, write_site

SECOND = timedelta(seconds=1)
LIMIT = 2 * STEP + timedelta(hours=1)  # two scans and this site's wait
FIRST = Reading("P12", T0, 1.0)


class Owner:
    def __init__(self, bench, began):
        self._run, self._parts = bench.run, bench.parts
        self.lease = self._run(self._parts.leases.acquire("me", 60))
        self._watch = SilenceWatch(self._parts, self.lease, began)

    def add(self, reading, now):
        self._run(self._parts.readings.add([reading], now))

    def rest_at(self, now):
        return self._run(self._watch.look(now))

    def changes_at(self, now):
        self.rest_at(now)
        return [line.change for line in self._run(self._parts.alarms.changes_after(0, 10))]


def test_silence_raises_one_alarm_through_a_takeover_and_a_reading_clears_it(bench):
    owner, news = Owner(bench, T0), bench.parts.feed.listen("net1", "alarm")
    owner.add(FIRST, T0)
    assert owner.changes_at(T0 + LIMIT) == []
    assert owner.changes_at(T0 + LIMIT + SECOND) == ["raised"]
    assert bench.run(news.wait(0))
    heir = Owner(bench, T0 + 2 * LIMIT)
    assert heir.changes_at(T0 + 2 * LIMIT) == heir.changes_at(T0 + 9 * LIMIT) == ["raised"]
    heir.add(replace(FIRST, time=T0 + STEP), T0 + 9 * LIMIT)
    assert heir.changes_at(T0 + 9 * LIMIT) == ["raised", "cleared"]
    assert bench.run(news.wait(0))


def test_a_site_that_never_heard_anything_is_silent_too_and_a_restart_does_not_clear_that(bench):
    owner = Owner(bench, T0)
    assert owner.changes_at(T0 + LIMIT) == []
    assert owner.changes_at(T0 + LIMIT + SECOND) == ["raised"]
    assert Owner(bench, T0 + 2 * LIMIT).changes_at(T0 + 2 * LIMIT) == ["raised"]


def test_the_watch_rests_only_while_no_alarm_can_come_or_go(bench):
    owner = Owner(bench, T0)
    assert owner.rest_at(T0) == 1
    owner.add(FIRST, T0)
    assert [owner.rest_at(T0 + LIMIT - s * SECOND) for s in (600, 7, 0, -1)] == [15, 7, 1, 1]


def test_after_a_long_stop_the_sources_get_half_a_minute(bench):
    owner = Owner(bench, back := T0 + 9 * LIMIT)
    owner.add(FIRST, T0)
    assert owner.changes_at(back + 30 * SECOND) == []
    assert owner.changes_at(back + 31 * SECOND) == ["raised"]


@pytest.mark.parametrize(
    "noise",
    [
        FIRST,
        replace(FIRST, time=T0 + STEP, confirmed=True),
        replace(FIRST, time=T0 + STEP, good=False),
        replace(FIRST, time=T0 - 2 * STEP),
    ],
    ids=["duplicate", "confirmed", "bad", "late"],
)
def test_what_brings_no_estimate_up_to_date_does_not_keep_it_quiet(bench, noise):
    owner = Owner(bench, T0)
    owner.add(FIRST, T0)
    bench.run(bench.parts.readings.close(T0 - 2 * STEP, T0 - STEP, owner.lease))
    owner.add(noise, T0 + LIMIT)
    assert owner.changes_at(T0 + LIMIT + SECOND) == ["raised"]


def test_a_site_sets_its_own_limit(tmp_path):
    def limit(line):
        return longest_silence(load_site(write_site(tmp_path, settings=f"[telemetry]\n{line}")))

    assert (limit(""), limit("silence_seconds = 4000")) == (1830 * SECOND, 4000 * SECOND)
    with pytest.raises(InputError, match=r"line 6: .*silence_seconds must be above 0"):
        limit("silence_seconds = 0")
