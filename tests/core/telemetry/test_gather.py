import math
import random
from dataclasses import replace
from datetime import timedelta

import numpy as np
import pandas as pd
import pytest

from mainsight_core.telemetry.gather import gather, scan_times_after
from mainsight_core.telemetry.readings import Reading
from mainsight_core.timeline import Timeline
from tests.net1_site import utc

T = utc("2026-01-05 00:15")
STEP = timedelta(minutes=15)


def ago(tag, seconds, value, good=True):
    return Reading(tag, T - timedelta(seconds=seconds), value, good)


def gathered(site, *readings):
    return dict(zip((s.tag for s in site.sensors), gather(site, T, readings).values, strict=True))


@pytest.mark.parametrize(
    ("age", "inside"), [(-1e-6, False), (0, True), (899.999, True), (900, False)]
)
def test_the_window_holds_its_end_but_not_its_start(london, age, inside):
    assert (gathered(london.site, ago("P1", age, 5))["P1"] == 5) == inside


@pytest.mark.parametrize(
    "spoilt", [ago("P1", 0, 9, False), ago("P1", 0, math.nan), ago("P1", 0, -math.inf)]
)
def test_a_bad_reading_does_not_hide_an_earlier_good_one(london, spoilt):
    assert gathered(london.site, ago("P1", 99, 4), spoilt, ago("P1", 60, 5))["P1"] == 5


def test_scale_offset_and_unit_are_applied(london):
    values = gathered(london.site, ago("P2", 0, 10), ago("Q1", 0, 25), ago("stranger", 0, 1))
    assert (values["P2"], values["Q1"]) == pytest.approx((19, 0.025))
    assert math.isnan(values["P1"])


def test_a_value_that_overflows_or_a_status_that_is_no_state_is_no_reading(london):
    values = gathered(london.site, ago("P2", 0, 1e308), ago("Pump", 0, 246), ago("Pump", 9, 0.4))
    assert np.isnan([values["P2"], values["Pump"]]).all()


def test_the_first_of_two_readings_with_one_stamp_stands(london):
    assert gathered(london.site, ago("P1", 0, 1), ago("P1", 0, 2))["P1"] == 1


def test_a_status_or_setting_is_never_averaged(london):
    readings = [ago(tag, age, v) for tag in ("P1", "Pump", "Speed") for age, v in ((60, 0), (0, 1))]
    values = gathered(replace(london.site, mean_of_readings=True), *readings)
    assert (values["P1"], values["Pump"], values["Speed"]) == (0.5, 1, 1)


@pytest.mark.parametrize("how", ["last", "mean"])
def test_scans_match_a_pandas_resampling_in_any_order(london, how):
    rng = random.Random(1)
    site = replace(london.site, mean_of_readings=how == "mean")
    readings = [ago("P1", 30 * k, rng.uniform(20, 60)) for k in rng.sample(range(900), 120)]
    series = pd.Series({r.time: r.value for r in readings}).sort_index()
    expected = series.resample("15min", closed="right", label="right").agg(how)
    found = [gather(site, time, readings).values[0] for time in expected.index]
    np.testing.assert_allclose(found, expected)
    rng.shuffle(readings)
    np.testing.assert_array_equal(
        [gather(site, t, readings).values[0] for t in expected.index], found
    )


@pytest.mark.parametrize(
    ("steps", "run"), [(-2, []), (0, []), (1, [1]), (3, [1, 2, 3]), (97, range(1, 98)), (98, [98])]
)
def test_a_gap_of_up_to_a_day_is_run_and_a_longer_one_skipped(steps, run):
    assert scan_times_after(Timeline(), T, T + steps * STEP) == [T + k * STEP for k in run]


def test_the_first_scan_has_none_before_it():
    assert scan_times_after(Timeline(), None, T) == [T]


@pytest.mark.parametrize("mean", [False, True])
def test_a_confirmation_counts_only_where_the_scan_has_no_reading(london, mean):
    site = replace(london.site, mean_of_readings=mean)
    tag = site.sensors[0].tag
    confirmed = Reading(tag, T, 7.0, confirmed=True)
    real = [ago(tag, 600, 1.0), ago(tag, 300, 2.0)]
    assert gathered(site, confirmed)[tag] == gathered(site, ago(tag, 0, 7.0))[tag]
    assert gathered(site, confirmed, *real)[tag] == gathered(site, *real)[tag]
