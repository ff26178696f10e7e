import random
from datetime import timedelta
from zoneinfo import ZoneInfo

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from mainsight_adapters.files.telemetry import parse_csv
from mainsight_adapters.files.telemetry.stamps import YEARS, StampError, StampReader
from mainsight_core.errors import InputError
from tests.net1_site import net1_site, utc


def batch_of(config, *stamps):
    return parse_csv("\n".join(["time;P1", *(f"{s};1" for s in stamps)]).encode(), config)


def times_of(config, *stamps):
    batch = batch_of(config, *stamps)
    assert batch.rejects == []
    return [reading.time for reading in batch.readings]


@pytest.mark.parametrize(
    "stamp",
    [
        *("2024-07-17T18:15:00Z", "2024-07-17T20:15+02:00", "2024-07-17 12:45:00 -0530"),
        *("2024-07-17 19:15", "2024/07/17 19:15:00.0000000", "2024-07-17 18:15:00 UTC"),
        *("17/07/2024 19:15", "17.07.2024 19.15", "7/17/2024 7:15:00 PM", "17-Jul-24 19:15"),
        *("Wed, 17 Jul 2024 18:15:00 GMT", "July 17, 2024 7:15 pm", "2024-07-17 19:15 BST"),
        *("1721240100", "1721240100.0", "1721240100000", "1721240100000000000"),
        *("45490.802083333", "45490,80208", "45490.8021", "20240717191500", "20240717T181500Z"),
    ],
)
def test_every_form_of_one_summer_instant_is_read(london, stamp):
    assert times_of(london, stamp) == [utc("2024-07-17 18:15")]


@pytest.mark.parametrize(
    ("stamp", "meant"),
    [
        ("10-Dec-16 19:12", "2016-12-10 19:12"),
        ("2026-01-05 24:00", "2026-01-06 00:00"),
        ("1/13/2026 12:05 AM", "2026-01-13 00:05"),
        ("1/13/2026 12:05 PM", "2026-01-13 12:05"),
        ("13/01/2026", "2026-01-13 00:00"),
        ("03/03/2026 10:00", "2026-03-03 10:00"),
        ("46027", "2026-01-05 00:00"),
        ("46027.000347222", "2026-01-05 00:00:30"),
    ],
)
def test_edges_of_the_day(london, stamp, meant):
    assert times_of(london, stamp) == [utc(meant)]


@pytest.mark.parametrize(
    "stamp",
    [
        *("", "soon", "2026-02-30 00:00", "2026-01-05 25:00", "2026-01-05 13:00 PM", "0", "900"),
        *("1970-01-01T00:00:00Z", "9999-12-31T23:59:59-10:00", "2026-01-05 10:00 EST", "1.77E+09"),
    ],
)
def test_a_malformed_or_absurd_time_is_rejected_by_line(london, stamp):
    batch = batch_of(london, "2026-01-05 00:00", stamp, "2026-01-05 00:15")
    assert len(batch.readings) == 2
    [reject] = batch.rejects
    assert reject.position == 3
    assert "time" in reject.reason


@given(st.text("0123456789-/:., TZ+apmjan", max_size=30) | st.text(max_size=12))
@settings(derandomize=True, max_examples=400, deadline=None, database=None)
def test_any_text_is_a_plausible_time_or_a_named_fault(text):
    try:
        meanings = StampReader(ZoneInfo("Europe/Rome")).read(text)
    except StampError as error:
        complaint = str(error)
    else:
        assert all(YEARS[0] - 1 <= time.year <= YEARS[-1] + 1 for time in meanings.values())
        return
    assert "time" in complaint


def test_one_late_line_settles_the_date_order(london):
    assert times_of(london, "01/02/2026 00:00", "13/02/2026 00:00")[0] == utc("2026-02-01")
    assert times_of(london, "01/02/2026 00:00", "02/13/2026 00:00")[0] == utc("2026-01-02")


@pytest.mark.parametrize("form", ["%d/%m/%Y %H:%M", "%m/%d/%Y %H:%M", "%d/%m/%y %H", "%y-%m-%d %H"])
def test_days_that_run_on_settle_the_order_with_a_warning(london, form):
    times = [utc("2026-01-05") + timedelta(hours=h) for h in range(60)]
    batch = batch_of(london, *(time.strftime(form) for time in times))
    assert [reading.time for reading in batch.readings] == times
    assert f'time_format = "{form}"' in batch.warnings[0].cause


@pytest.mark.parametrize(
    ("stamp", "form", "meant"),
    [
        ("01/02/2026 10:00", "%d/%m/%Y %H:%M", "2026-02-01 10:00"),
        ("1/2/2026 3:00:00 PM", "%m/%d/%Y %I:%M:%S %p", "2026-01-02 15:00"),
        ("17/01/24 10", "%d/%m/%y %H", "2024-01-17 10:00"),
    ],
)
def test_true_ambiguity_offers_a_setting_that_works(london, tmp_path, stamp, form, meant):
    with pytest.raises(InputError, match="line 2: the date order is ambiguous") as caught:
        batch_of(london, stamp)
    assert f'time_format = "{form}"' in str(caught.value)
    config = net1_site(tmp_path, f'[telemetry]\ntime_format = "{form}"')
    assert times_of(config, stamp, "2026-01-05T00:00Z") == [utc(meant), utc("2026-01-05")]


def test_a_date_against_the_file_or_the_setting_is_never_turned_round(london, tmp_path):
    stamps = "13/01/2026 00:00", "01/14/2026 00:00"
    config = net1_site(tmp_path, '[telemetry]\ntime_format = "%d/%m/%Y %H:%M"')
    for site in (london, config):
        [reject] = batch_of(site, *stamps).rejects
        assert reject.position == 3
        assert "time_format" in reject.reason


@pytest.mark.parametrize("newest_first", [False, True])
@pytest.mark.parametrize("minutes", [15, 60])
@pytest.mark.parametrize("layout", ["wide", "by time", "by tag", "by wall clock"])
@pytest.mark.parametrize(
    ("zone", "start"),
    [
        ("Europe/London", "2025-10-25 22:00"),
        ("America/New_York", "2025-11-02 03:00"),
        ("America/Santiago", "2025-04-06 00:00"),
        ("Europe/Rome", "2025-03-29 22:00"),
    ],
)
def test_a_clock_change_is_read_in_order(tmp_path, zone, start, layout, minutes, newest_first):
    times = [utc(start) + timedelta(minutes=m) for m in range(0, 420, minutes)]
    wall = {time: f"{time.astimezone(ZoneInfo(zone)):%Y-%m-%d %H:%M}" for time in times}
    truth = [(tag, time, float(k)) for k, time in enumerate(times) for tag in ("P1", "Q1")]
    if layout == "wide":
        header, rows = "time,P1,Q1", [f"{wall[t]},{k},{k}" for k, t in enumerate(times)]
    else:
        keys = {"by time": lambda r: r[1], "by tag": lambda r: r[0]}
        ordered = sorted(truth, key=keys.get(layout, lambda r: wall[r[1]]))
        header, rows = "time,tag,value", [f"{wall[t]},{tag},{k}" for tag, t, k in ordered]
    text = "\n".join([header, *(rows[::-1] if newest_first else rows)])
    batch = parse_csv(text.encode(), net1_site(tmp_path, zone=zone))
    assert sorted((r.tag, r.time, r.value) for r in batch.readings) == sorted(truth)
    assert batch.warnings == ()


@pytest.mark.parametrize("seed", range(10))
def test_a_tag_that_seldom_reports_is_placed_by_its_neighbours(london, seed):
    rng = random.Random(seed)
    times = [utc("2025-10-25 23:00") + timedelta(minutes=m) for m in range(0, 240, 10)]
    truth = [(tag, t) for t in times for tag in ("P1", "Q1") if tag == "P1" or rng.random() < 0.2]
    rows = [f"{t.astimezone(london.site.timeline.zone):%Y-%m-%d %H:%M},{tag},1" for tag, t in truth]
    batch = parse_csv("\n".join(["time,tag,value", *rows]).encode(), london)
    assert [(r.tag, r.time) for r in batch.readings] == truth


def test_a_file_that_starts_in_the_second_pass_is_placed_there(london):
    found = times_of(london, "2025-10-26 01:45", "2025-10-26 02:00")
    assert found == [utc("2025-10-26 01:45"), utc("2025-10-26 02:00")]


def test_a_single_pass_through_the_doubled_hour_is_the_first_with_a_warning(london):
    batch = batch_of(london, "2025-10-26 00:30", "2025-10-26 01:30", "2025-10-26 02:30")
    assert batch.readings[1].time == utc("2025-10-26 00:30")
    [warning] = batch.warnings
    assert (warning.line, "first pass" in warning.cause) == (3, True)


def test_a_stamp_in_the_missing_hour_does_not_displace_a_real_one(london):
    batch = batch_of(london, "2025-03-30 00:30", "2025-03-30 01:30", "2025-03-30 02:30")
    assert [r.time for r in batch.readings] == [utc("2025-03-30 00:30"), utc("2025-03-30 01:30")]
    [reject] = batch.rejects
    assert (reject.position, "skip in spring" in reject.reason) == (3, True)
