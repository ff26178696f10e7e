import csv
from dataclasses import replace
from datetime import timedelta

import numpy as np
import pandas as pd
import pyarrow.parquet
import pytest

from mainsight_adapters.files.results import ResultFolder
from mainsight_core.demand.beliefs import Forecast
from mainsight_core.diagnosis.alarms.alarm import Alarm, AlarmKind
from mainsight_core.errors import InputError
from mainsight_core.results import Band, Estimate, Quantity, ScanStatus
from tests.net1_site import net1_site, utc

START, STEP = utc("2026-01-05 00:15"), timedelta(minutes=15)
NUMBERS = ["value", "lower", "upper", "em_limit"]
both_formats = pytest.mark.parametrize("parquet", [False, True])


def made_up(site, scan=0):
    rng = np.random.default_rng(scan)
    bands = {q: Band(*rng.normal(0, 50, (4, len(site.elements(q))))) for q in Quantity}
    forecasts = [Forecast(s, *rng.random((3, len(site.zones.names)))) for s in (900, 86_400)]
    return Estimate(START + scan * STEP, ScanStatus.OK, (), bands, tuple(forecasts))


def write(out, config, estimates, parquet=False):
    with ResultFolder(out, config, parquet=parquet) as folder:
        for estimate in estimates:
            folder.write_scan(estimate, 0.25)


def estimates_in(out, parquet):
    if parquet:
        return pd.read_parquet(out / "estimates.parquet")
    return pd.read_csv(out / "estimates.csv", dtype={"element": str}, parse_dates=["time"])


def cells_of(path):
    return list(csv.reader(path.read_text(encoding="utf-8").splitlines()))


@both_formats
def test_every_number_comes_back_under_its_name_in_the_sites_units(tmp_path, parquet):
    config = net1_site(tmp_path, '[units]\nhead = "ft"\nflow = "m3/h"')
    estimates = [made_up(config.site, scan) for scan in range(3)]
    write(tmp_path / "out", config, estimates, parquet)
    rows = estimates_in(tmp_path / "out", parquet)
    assert list(rows) == ["time", "quantity", "element", *NUMBERS]
    per_si = {"head": 1 / 0.3048, "level": 1 / 0.3048, "pressure": 1}
    for estimate in estimates:
        for quantity, band in estimate.quantities.items():
            mine = rows[(rows["time"] == estimate.time) & (rows["quantity"] == quantity)]
            assert tuple(mine["element"]) == config.site.elements(quantity)
            expected = np.array([getattr(band, n) for n in NUMBERS]) * per_si.get(quantity, 3600)
            np.testing.assert_allclose(mine[NUMBERS].T, expected, rtol=0, atol=1e-8)
    forecasts = pd.read_csv(tmp_path / "out" / "forecasts.csv")
    assert set(forecasts["ahead_minutes"]) == {15, 1440}
    assert forecasts["upper"].iloc[-1] == pytest.approx(estimates[2].forecasts[1].upper[-1] * 3600)


def test_a_cut_off_node_has_empty_cells_and_a_failed_scan_no_rows(tmp_path):
    config = net1_site(tmp_path)
    first = made_up(config.site)
    for name in NUMBERS:
        getattr(first.quantities[Quantity.HEAD], name)[0] = np.nan
    failed = Estimate(START + STEP, ScanStatus.FAILED, ("no solution", "pump 9, off"))
    write(tmp_path, config, [first, failed])
    rows = (tmp_path / "estimates.csv").read_text().splitlines()
    assert rows[1] == "2026-01-05T00:15:00Z,head,10,,,,"
    assert {row[:20] for row in rows[1:]} == {"2026-01-05T00:15:00Z"}
    assert (tmp_path / "scans.csv").read_text().splitlines()[::2] == [
        "time,status,readings_used,readings_rejected,iterations,seconds,reason",
        '2026-01-05T00:30:00Z,failed,0,0,0,0.250000,"no solution; pump 9, off"',
    ]


def test_no_name_becomes_a_formula_and_negative_numbers_stay_numbers(tmp_path):
    config = net1_site(tmp_path)
    names = ("=1+1", "@a", '-x,"y"', "+é", "007")
    zones = replace(config.site.zones, names=names)
    config = replace(config, site=replace(config.site, zones=zones))
    with ResultFolder(tmp_path, config, parquet=False) as folder:
        folder.write_scan(replace(made_up(config.site), reasons=("=A1",)), 0.1)
        alarm = Alarm(AlarmKind.ESTIMATOR, "=s", "@m", START, None, ("+a", "b"))
        folder.write_alarms([replace(alarm, size_m3s=0.0035, tags=("-t", "u"))])
    safe = ["'=1+1", "'@a", '\'-x,"y"', "'+é", "007"]
    rows = cells_of(tmp_path / "estimates.csv")[1:]
    assert [row[2] for row in rows if row[1] == "zone_demand"] == safe
    assert min(float(row[3]) for row in rows) < 0
    assert [row[2] for row in cells_of(tmp_path / "forecasts.csv")[1:6]] == safe
    assert cells_of(tmp_path / "scans.csv")[1][-1] == "'=A1"
    more = ["priority", "certainty", "size", "tags"]
    assert cells_of(tmp_path / "alarms.csv") == [
        ["raised", "cleared", "kind", "subject", "candidates", "message", *more],
        [
            "2026-01-05T00:15:00Z",
            "",
            "estimator",
            "'=s",
            "'+a b",
            "'@m",
            "high",
            "",
            "3.5",
            "'-t, u",
        ],
    ]


def test_row_groups_hold_many_whole_scans(tmp_path):
    config = net1_site(tmp_path)
    zones = replace(config.site.zones, names=tuple(map(str, range(10_000))))
    config = replace(config, site=replace(config.site, zones=zones))
    estimates = (replace(made_up(config.site, scan), forecasts=()) for scan in range(35))
    write(tmp_path, config, estimates, parquet=True)
    found = pyarrow.parquet.read_metadata(tmp_path / "estimates.parquet")
    per_scan = found.num_rows / 35
    assert [found.row_group(g).num_rows / per_scan for g in range(found.num_row_groups)] == [
        16,
        16,
        3,
    ]


@both_formats
def test_a_run_that_is_cut_short_leaves_readable_files(tmp_path, parquet):
    config = net1_site(tmp_path)

    def estimates():
        yield made_up(config.site)
        assert not (tmp_path / "estimates.parquet").exists()  # it would have no footer yet
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        write(tmp_path, config, estimates(), parquet)
    assert set(estimates_in(tmp_path, parquet)["time"]) == {START}


@both_formats
def test_a_rerun_leaves_nothing_of_the_other_format(tmp_path, parquet):
    config = net1_site(tmp_path)
    write(tmp_path, config, [made_up(config.site)], not parquet)
    write(tmp_path, config, [], parquet)
    assert len(list(tmp_path.glob("estimates*"))) == 1
    assert estimates_in(tmp_path, parquet).empty


@pytest.mark.parametrize("out", ["net.inp", "net.inp/below"])
def test_an_unwritable_folder_is_a_clear_error(tmp_path, out):
    with pytest.raises(InputError, match=r"net\.inp.*cannot write results here"):
        write(tmp_path / out, net1_site(tmp_path), [])


def test_an_earlier_report_does_not_outlive_its_results(tmp_path):
    (tmp_path / "report.html").write_text("of another run")
    write(tmp_path, net1_site(tmp_path), [])
    assert not list(tmp_path.glob("report*"))


@pytest.mark.parametrize("name", ["scans.csv", "report.html"])
def test_telemetry_is_never_written_over(tmp_path, name):
    telemetry = tmp_path / name
    telemetry.write_text("precious")
    with pytest.raises(InputError, match="would replace this telemetry file"):
        ResultFolder(tmp_path, net1_site(tmp_path), parquet=False, inputs=[telemetry])
    assert telemetry.read_text() == "precious"
