"""Saved states of every format still open. Add a file for a new format, and change no old one."""

import io
from datetime import UTC, datetime, timedelta
from pathlib import Path

import numpy as np
import pytest

from mainsight.tracker import Tracker
from mainsight_adapters.checkpoint import FORMAT, CheckpointError
from mainsight_adapters.files.site import load_site
from mainsight_core.telemetry.readings import ScanReadings
from tests.serving import STEP, T0, TAGS, write_site

STORED = Path(__file__).parents[1] / "cases" / "stored"


@pytest.mark.parametrize("number", range(1, FORMAT + 1))
def test_a_saved_state_opens_whole_and_carries_on(number):
    """The plant behind it drew 63 L/s, and had 3.26 m in its tank an hour after the save."""
    checkpoint = (STORED / f"checkpoint-{number}.npz").read_bytes()
    with Tracker(load_site(STORED), checkpoint) as tracker:
        assert (tracker.notes, tracker.time) == ((), datetime(2026, 1, 5, 5, tzinfo=UTC))
        silence = ScanReadings(tracker.time + timedelta(hours=1), np.full(4, np.nan))
        found = tracker.scan(silence).quantities
    assert found["zone_demand"].value.sum() == pytest.approx(0.063, rel=0.1)
    assert found["level"].value == pytest.approx([3.26], abs=0.03)


def test_a_state_goes_on_whole_with_another_number_of_samples(tmp_path):
    path = write_site(tmp_path, settings='[limits]\ninterval = "lhs"')
    values = np.full(len(TAGS), np.nan)
    with Tracker(load_site(path)) as tracker:
        tracker.scan(ScanReadings(T0, values))
        saved, before = tracker.checkpoint(), tracker.state.memory.level_errors_m
    with Tracker(load_site(write_site(tmp_path)), saved) as tracker:
        assert tracker.notes == ()
        tracker.scan(ScanReadings(T0 + STEP, values))
        after = tracker.state.memory.level_errors_m
    assert (before.shape, after.shape) == ((1, 200), (1, 100))
    assert np.corrcoef(before[0, :100], after[0])[0, 1] > 0.9


def test_a_state_from_a_later_release_asks_for_an_upgrade():
    buffer = io.BytesIO()
    np.savez(buffer, format=FORMAT + 1)
    with pytest.raises(CheckpointError, match="upgrade Mainsight"):
        Tracker(load_site(STORED), buffer.getvalue())
