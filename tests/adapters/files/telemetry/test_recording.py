import random
from datetime import timedelta

import numpy as np
import pandas as pd
import pytest

from mainsight_adapters.files.site import load_site
from mainsight_adapters.files.telemetry import Recording, scans_from_files
from mainsight_adapters.files.telemetry.recording import ReadingCounts
from mainsight_core.errors import InputError
from tests.models import SHARED, needs_shared
from tests.net1_site import utc

START, STEP = utc("2026-01-15"), timedelta(minutes=15)


def written(folder, *texts):
    paths = [folder / f"{number}.csv" for number in range(len(texts))]
    for path, text in zip(paths, texts, strict=True):
        path.write_text(text)
    return paths


@pytest.mark.parametrize("seed", range(5))
def test_overlapping_shuffled_files_give_the_scans_of_one(london, tmp_path, seed):
    rng = random.Random(seed)
    truth = np.array([[rng.uniform(20, 60), rng.uniform(-1, 1)] for _ in range(30)])
    rows = [
        f"{START + k * STEP - timedelta(seconds=rng.randrange(900))},{tag},{value}"
        for k, (pressure, flow) in enumerate(truth)
        for tag, value in (("P1", pressure), ("Q1", flow * 1000))
    ]
    rng.shuffle(rows)
    parts = ["\n".join(["time,tag,value", *rows[first : first + 30]]) for first in (0, 15, 30)]
    scans = list(scans_from_files(london, rng.sample(written(tmp_path, *parts), 3)))
    assert [scan.time for scan in scans] == [START + k * STEP for k in range(30)]
    np.testing.assert_allclose([scan.values[[0, 2]] for scan in scans], truth)


def test_files_that_disagree_give_the_same_scans_in_any_order_and_say_so(london, tmp_path):
    paths = written(tmp_path, f"time,P1\n{START},1", f"time,P1\n{START},2")
    for given in (paths, paths[::-1]):
        with Recording(london, given) as recording:
            assert [scan.values[0] for scan in recording] == [1]
            assert "P1 has different values for 2026-01-15T00:00:00Z" in recording.warnings[0].cause


def test_a_file_takes_its_date_order_from_the_others(london, tmp_path):
    paths = written(tmp_path, "time,P1\n12/01/2026 23:45,1", "time,P1\n13/01/2026 00:00,2")
    assert next(scans_from_files(london, paths)).time == utc("2026-01-12 23:45")


def test_every_value_is_counted_and_each_trouble_is_one_warning(london, tmp_path):
    rows = [f"{START + k * STEP},5,{'I/O Timeout' if k else 1},7" for k in (0, 1, 2, 0)]
    with Recording(london, written(tmp_path, "\n".join(["time,P1,Q1,Pmup", *rows]))) as recording:
        assert recording.counts == ReadingCounts(good=4, bad=2, repeated=2, skipped=4)
        assert [(warning.line, warning.cause) for warning in recording.warnings] == [
            (2, "4 readings skipped: the site has no tag 'Pmup' (the nearest is 'Pump')"),
            (3, "2 readings of Q1 taken as bad: 'I/O Timeout' in place of a number"),
            (None, "there is no good reading of P2, Pump, Speed"),
        ]


def test_a_short_gap_is_filled_with_empty_scans_and_a_long_one_reported(london, tmp_path):
    rows = [f"{START + k * STEP},5" for k in (0, 3, 500)]
    with Recording(london, written(tmp_path, "\n".join(["time,P1", *rows]))) as recording:
        found = [((scan.time - START) // STEP, scan.values[0] == 5) for scan in recording]
        assert found == [(0, True), (1, False), (2, False), (3, True), (500, True)]
        assert len(recording) == 5
        assert "no scans, between 2026-01-15T00:45:00Z and" in recording.warnings[0].cause


def test_a_file_with_only_its_header_is_a_fault_alone_and_a_warning_among_others(london, tmp_path):
    empty, full = written(tmp_path, "time,P1\n", f"time,P1\n{START},1")
    with pytest.raises(InputError, match=r"0\.csv: there are no readings"):
        Recording(london, [empty])
    with Recording(london, [empty, full]) as recording:
        assert [scan.values[0] for scan in recording] == [1]
        assert str(recording.warnings[0]).startswith(f"{empty}: there are no readings")


def test_the_faults_of_every_file_come_at_once_before_any_scan(london, tmp_path):
    paths = written(tmp_path, f"time,P1\n{START},1\nnoon,2", "", f"time,tag,value\n{START},P9,1")
    with pytest.raises(InputError) as caught:
        next(scans_from_files(london, [*paths, tmp_path / "absent.csv"]))
    faults = {fault.file: fault for fault in caught.value.faults}
    assert len(faults) == 4
    assert [faults[str(path)].line for path in paths] == [3, None, 2]
    assert "no readings" in faults[str(paths[1])].cause
    assert "no tag 'P9'" in faults[str(paths[2])].cause


@needs_shared
def test_the_district_inflows_load_with_no_setting_as_pandas_reads_them():
    folder = SHARED / "field" / "dmas"
    table = pd.read_csv(folder / "telemetry.csv", index_col=0)
    times = pd.to_datetime(table.index, format="%d/%m/%Y %H:%M").tz_localize("Europe/Rome")
    scans = list(scans_from_files(load_site(folder / "site.toml"), [folder / "telemetry.csv"]))
    assert [scan.time for scan in scans] == list(times.tz_convert("UTC"))
    np.testing.assert_allclose([scan.values for scan in scans], table / 1000)
