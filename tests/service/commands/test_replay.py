import os
import re
import signal
import subprocess
import sys
import time
from datetime import timedelta
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from mainsight.cli import main
from mainsight.replay import run_scans
from mainsight.tracker import Tracker
from mainsight_adapters.epanet import EpanetSolver
from mainsight_adapters.files.telemetry import scans_from_files
from mainsight_core.errors import SolverError
from mainsight_core.results import Quantity
from tests.net1_site import net1_site, utc

START, STEP = utc("2026-01-05"), timedelta(minutes=15)
SENSORS = """\
tag,kind,element,unit,sigma,use
Tank,level,2,ft,0.05,
Pump,status,9,,,
P22,pressure,22,psi,0.2,
Check,pressure,32,psi,0.2,no
"""
posix_only = pytest.mark.skipif(os.name != "posix", reason="needs signals and terminals")


@pytest.fixture
def config(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return net1_site(tmp_path, sensors=SENSORS)


def telemetry(config, scans, check=lambda k: 110.8):
    """About what EPANET gives for Net1 at its time zero."""
    rows = [f"{START + k * STEP},120,ON,118.8,{check(k)}" for k in scans]
    path = config.path.with_name("t.csv")
    path.write_text("\n".join(["time,Tank,Pump,P22,Check", *rows]))
    return path


@pytest.fixture
def replay(monkeypatch, capsys):
    def run(*options):
        arguments = ["mainsight", "replay", "site.toml", "t.csv", "--out", "out", *options]
        monkeypatch.setattr(sys, "argv", arguments)
        with pytest.raises(SystemExit) as ended:
            main()
        return ended.value.code, *capsys.readouterr()

    return run


def report():
    return Path("out/report.html").read_text(encoding="utf-8")


def break_solver(monkeypatch, times):
    scan = Tracker.scan

    def unsolvable(*_, **__):
        raise SolverError("the system is unbalanced")

    def scan_or_fail(tracker, readings):
        with monkeypatch.context() as patch:
            if readings.time in times:
                patch.setattr(EpanetSolver, "solve", unsolvable)
            return scan(tracker, readings)

    monkeypatch.setattr(Tracker, "scan", scan_or_fail)


@pytest.mark.parametrize("kind", ["csv", "parquet"])
def test_the_files_hold_what_the_loop_gives_and_a_pipe_gets_no_bar(config, replay, kind):
    path = telemetry(config, range(3))
    code, out, err = replay("--format", kind)
    assert (code, err) == (0, "")
    assert "3 from 2026-01-05T00:00:00Z to 2026-01-05T00:30:00Z" in out
    assert "9 used, 0 rejected, 3 kept out" in out
    rows = getattr(pd, f"read_{kind}")(f"out/estimates.{kind}")
    with Tracker(config) as tracker:
        scans = list(run_scans(tracker, scans_from_files(config, [path])))
    flows = np.concatenate([scan.estimate.quantities[Quantity.FLOW].value for scan in scans])
    np.testing.assert_allclose(rows["value"][rows["quantity"] == "flow"], flows * 1000, atol=1e-8)


def test_the_score_of_a_check_sensor_agrees_with_the_files(config, replay):
    psi = [110.8, 110.8, 110.8, 150]
    telemetry(config, range(4), psi.__getitem__)
    _, out, _ = replay()
    rows = pd.read_csv("out/estimates.csv", dtype={"element": str})
    found = rows.query("quantity == 'pressure' and element == '32'")["value"]
    errors = found - np.array(psi) * 0.70307
    said = re.search(r"Check: mean error (\S+) m, bias (\S+) m, .* in 75% of 4 scans", out)
    assert [*map(float, said.groups())] == pytest.approx([errors.abs().mean(), errors.mean()], 0.01)


def test_a_failed_scan_and_a_gap_are_recorded_and_the_run_goes_on(config, replay, monkeypatch):
    telemetry(config, [0, 1, 4, 5])
    break_solver(monkeypatch, {START + STEP, START + 5 * STEP})
    code, out, _ = replay()
    assert (code, "in 2: the system is unbalanced" in out) == (0, True)
    scans = pd.read_csv("out/scans.csv")
    assert list(scans["status"]) == ["ok", "failed", "degraded", "degraded", "ok", "failed"]
    assert scans["reason"][1] == "the system is unbalanced"
    assert set(pd.read_csv("out/estimates.csv")["time"]) == set(scans["time"][[0, 2, 3, 4]])
    assert "2 ok, 2 degraded, 2 failed" in report()
    alarms = pd.read_csv("out/alarms.csv", keep_default_na=False)
    assert [(a.kind, a.raised[11:16], a.cleared[11:16]) for a in alarms.itertuples()] == [
        ("estimator", "00:15", "00:30"),
        ("no_telemetry", "00:30", "01:00"),
        ("estimator", "01:15", ""),
    ]


def test_a_run_with_no_estimate_at_all_is_not_a_success(config, replay, monkeypatch):
    telemetry(config, [0])
    break_solver(monkeypatch, {START})
    code, _, err = replay()
    assert (code, "every scan failed" in err) == (1, True)
    assert "1 of 1 scan failed" in report()


def test_a_malformed_last_line_is_found_before_earlier_results_are_lost(config, replay, tmp_path):
    path = telemetry(config, range(2))
    replay()
    before = {file.name: file.read_bytes() for file in (tmp_path / "out").iterdir()}
    path.write_text(path.read_text() + "\n2026-01-05 0030,120,1,118,110")
    code, _, err = replay()
    assert (code, err.startswith("error: t.csv, line 4: cannot read the time")) == (2, True)
    assert {file.name: file.read_bytes() for file in (tmp_path / "out").iterdir()} == before


@posix_only
def test_a_terminal_gets_a_bar_and_a_signal_leaves_files_that_agree(config, tmp_path):
    telemetry(config, range(3000))
    screen, terminal = os.openpty()
    command = [
        "-m",
        "mainsight",
        "replay",
        "site.toml",
        "t.csv",
        "--out",
        "out",
        "--format",
        "parquet",
    ]
    environment = os.environ | {"TERM": "xterm", "COLUMNS": "100"}
    with subprocess.Popen(
        [sys.executable, *command], stdout=subprocess.PIPE, stderr=terminal, env=environment
    ) as process:
        os.close(terminal)
        try:
            shown, deadline = b"", time.monotonic() + 60
            while not re.search(rb"[1-9]\d*/3000", shown) and time.monotonic() < deadline:
                shown += os.read(screen, 4096)
            process.send_signal(signal.SIGTERM)
            out, _ = process.communicate(timeout=60)
        finally:
            process.kill()
            os.close(screen)
    assert (process.returncode, b"Estimating" in shown, b"Results" in out) == (143, True, True)
    listed = pd.to_datetime(pd.read_csv("out/scans.csv")["time"])
    assert 0 < len(listed) < 3000
    assert set(pd.read_parquet("out/estimates.parquet")["time"]) == set(listed)
    assert f"stopped after {len(listed):,} of 3,000 scans" in report()
