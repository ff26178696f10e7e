"""Long and odd runs, from made-up scans."""

import pickle
import re
from datetime import datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import pytest

from mainsight.report.alarms import KEPT
from mainsight.report.axes import time_ticks, value_ticks
from mainsight.report.charts import SMALL, Trace, chart
from mainsight.report.envelope import POINTS, Envelope
from mainsight.report.page import report_html
from mainsight.report.record import RunRecord
from mainsight_adapters.files.site import load_site
from mainsight_core.demand.beliefs import Forecast
from mainsight_core.diagnosis.alarms.alarm import Alarm, AlarmKind, Priority
from mainsight_core.results import Band, Estimate, Quantity, ScanStatus, SensorFit, Verdict
from tests.net1_site import net1_site, utc

START, STEP = utc("2026-01-05"), timedelta(minutes=15)
LONDON = ZoneInfo("Europe/London")


def made_up(site, k, alarms=(), pressure=50.0):
    """Demand is k L/s, and its forecast 2 L/s too high. Every third reading is wild."""

    def band(value, quantity):
        values = np.full(len(site.elements(quantity)), value)
        return Band(values, 0.9 * values, 1.1 * values, 0 * values)

    demand, ahead = (band(n / 1000, Quantity.ZONE_DEMAND) for n in (k, k + 96 + 2))
    fit = SensorFit(Verdict.USED, 50 + np.sin(k), 50.0)
    if k % 3 == 2:
        fit = SensorFit(Verdict.REJECTED, 1e38, 50.0, f"{k} is too much")
    return Estimate(
        START + k * STEP,
        ScanStatus.OK,
        quantities={
            Quantity.ZONE_DEMAND: demand,
            Quantity.PRESSURE: band(pressure, Quantity.PRESSURE),
        },
        forecasts=(Forecast(86_400, ahead.value, ahead.lower, ahead.upper),),
        sensors=(fit,) * len(site.sensors),
        alarms=alarms,
    )


@pytest.mark.parametrize("seed", range(4))
def test_thinning_keeps_the_extremes_of_every_span(seed):
    rng = np.random.default_rng(seed)
    steps = np.cumsum(rng.choice([1, 1, 1, 40], 10 ** (seed % 3 + 1) * 2))
    steps -= steps[0]
    values = np.where(rng.random(len(steps)) < 0.2, np.nan, rng.standard_cauchy(len(steps)))
    envelope = Envelope((1,), 900)
    for step, value in zip(steps.tolist(), values, strict=True):
        envelope.add(START + step * STEP, np.array([value]))
    assert len(envelope.times_s) <= POINTS
    for span, (low, high) in enumerate(np.hstack([envelope.low, envelope.high])):
        own = values[(steps // envelope.steps_a_span == span) & ~np.isnan(values)]
        np.testing.assert_equal((low, high), (own.min(), own.max()) if own.size else (np.nan,) * 2)


def test_a_long_run_is_no_larger_than_a_short_one_and_loses_no_count(tmp_path):
    config = net1_site(tmp_path)
    record, sizes = RunRecord(config), []
    for k in range(3200):
        time, priority = START + k * STEP, Priority.CRITICAL if k == 5 else Priority.LOW
        alarm = Alarm(AlarmKind.LOW_PRESSURE, "all", f"Alarm {k}.", time, time, (), priority)
        record.add(made_up(config.site, k, (alarm,)))
        if k + 1 in (1600, 3200):
            html = report_html(record, [], k + 1)
            sizes.append((len(html), len(pickle.dumps(record))))
    np.testing.assert_allclose(*sizes, rtol=0.1)
    assert (html.count(">Alarm "), "Alarm 5." in html) == (KEPT, True)
    assert "Low pressure: 3,200." in html
    assert "Rejected 1,066 times: such as 2 is too much" in html
    assert "lowest and highest value in every 2 h" in html
    record.add(made_up(config.site, 365 * 96))
    assert "value in every 1 d" in report_html(record, [], 3201)


def test_a_forecast_is_scored_against_the_scan_that_it_was_for(tmp_path):
    config = net1_site(tmp_path)
    record = RunRecord(config)
    for k in (*range(50), *range(120, 250)):
        record.add(made_up(config.site, k))
    assert record.zones.rows()[0].forecast_error == pytest.approx(2)


def test_consumers_who_were_cut_off_are_not_hidden_by_the_lowest_pressure(tmp_path):
    config = net1_site(tmp_path)
    record = RunRecord(config)
    for k, pressure in enumerate((50.0, np.nan)):
        record.add(made_up(config.site, k, pressure=pressure))
    assert "8 junctions had no supply" in report_html(record, [], 2)


@pytest.mark.parametrize("scans", [0, 1])
def test_no_sensors_no_coordinates_and_hardly_a_scan(tmp_path, scans):
    config = net1_site(tmp_path, sensors="tag,kind,element,unit,sigma\n")
    model = config.model_path.read_text()
    config.model_path.write_text(re.sub(r"\[COORDINATES\][^\[]*", "", model))
    record = RunRecord(load_site(config.path))
    for k in range(scans):
        record.add(made_up(config.site, k))
    html = report_html(record, [], scans)
    assert "The site has no sensors" in html
    assert "this layout is computed" in html
    assert "".join(re.findall(r'class="pipes"[^>]* d="([^"]*)"', html)).count("M") == 13
    assert not re.search(r"\b(nan|inf|None)\b", html)


def test_a_value_is_drawn_at_its_tick_and_a_wild_one_at_the_edge():
    values, wild = np.array([10, np.nan, 20]), np.array([np.nan, -9999, np.nan])
    times = START.timestamp() + 3600 * np.arange(3)
    drawn = chart(times, [Trace("a", values, values)], LONDON, SMALL, Trace("b", wild, wild))
    x, y = ({text: at for at, text in ticks} for ticks in (drawn.x_ticks, drawn.y_ticks))
    line, cross = (np.array(re.findall(r"M(\d+) (\d+)", d), float) for _, d in drawn.paths)
    expected = [(x["5 Jan"], y["10"]), (x["02:00"], y["20"])]
    np.testing.assert_allclose(line / drawn.fine, expected, atol=0.2)
    assert (cross[0, 1] / drawn.fine, drawn.off_scale) == (drawn.height - drawn.bottom, True)


def test_ticks_say_where_they_are_at_any_scale_and_across_a_clock_change():
    rng = np.random.default_rng(0)
    for _ in range(300):
        low, width = rng.normal(0, 100), 10 ** rng.uniform(-3, 5)
        ticks = value_ticks(low, low + width)
        assert 1 <= len(ticks) <= 5
        assert [float(t.replace(",", "")) for _, t in ticks] == pytest.approx([v for v, _ in ticks])
        length_s = 10 ** rng.uniform(3.6, 8.5)
        first_s = utc("2026-03-29T01:00").timestamp() - rng.random() * length_s
        ticks = time_ticks(first_s, first_s + length_s, LONDON, 6)
        assert 1 <= len(ticks) <= 7
        for at, text in ticks:
            local = datetime.fromtimestamp(at, LONDON)
            assert text in (f"{local:%H:%M}", f"{local.day} {local:%b}", f"{local:%b %Y}")
