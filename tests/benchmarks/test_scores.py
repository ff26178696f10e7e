import sys

import numpy as np
import pytest

from benchmarks.process import measured
from benchmarks.scores import error_ratio, mean_of_earlier, score
from mainsight_core.errors import MainsightError
from mainsight_core.results import Band

nan = np.nan


def test_a_score_on_known_numbers():
    said = Band(
        value=np.array([10.0, 10, 10, nan, 10]),
        lower=np.array([9.0, 9, 7, nan, 0]),
        upper=np.array([13.0, 13, 11, nan, 90]),
        em_limit=np.array([1.0, 1, 4, nan, 1]),
    )
    found = score(said, truth=np.array([12.0, 8, 7.5, 10, nan]))
    assert (found.count, found.missing) == (4, 0.25)
    assert found.error == pytest.approx((2 + 2 + 2.5) / 3)
    assert found.half_width == 2
    assert found.coverage == 0.5  # the first and third; each side of an interval counts by itself
    assert found.em_coverage == 0.25


def test_the_truths_own_error_widens_the_limits_in_quadrature():
    said = Band(*np.array([[0.0, 0], [-3, -3], [3, 3], [0, 0]]))
    assert score(said, np.array([4.99, 5.01]), slack=4.0).coverage == 0.5


def test_an_honest_interval_covers_95_percent():
    rng, zero = np.random.default_rng(1), np.zeros(50_000)
    found = score(Band(zero, zero - 1.96, zero + 1.96, zero + 1), rng.standard_normal(len(zero)))
    assert (found.coverage, found.em_coverage) == pytest.approx((0.95, 0.683), abs=0.005)
    assert found.error == pytest.approx(np.sqrt(2 / np.pi), abs=0.01)


def test_a_ratio_compares_the_same_places():
    ours, theirs = np.array([1.0, -1, nan, 50]), np.array([4.0, 4, 100, nan])
    assert error_ratio(ours, theirs, np.zeros(4)) == 0.25
    assert np.isnan(error_ratio(ours, np.zeros(4), np.zeros(4)))


def test_a_naive_forecast_looks_back_and_bridges_gaps():
    series = np.array([[0.0], [10], [nan], [30], [70]])
    np.testing.assert_array_equal(mean_of_earlier(series, (1, 2)).ravel(), [nan, nan, 5, 15, 25])


@pytest.mark.skipif(sys.platform == "win32", reason="peak memory is not measured there")
def test_the_peak_memory_is_the_childs_and_not_ours():
    ours = b"x" * 400_000_000
    cost = measured([sys.executable, "-c", "b'x' * 100_000_000"])
    assert 100 < cost.peak_mb < len(ours) / 2e6


def test_a_process_that_fails_gives_no_figure():
    with pytest.raises(MainsightError, match="the reason"):
        measured([sys.executable, "-c", "raise SystemExit('the reason')"])
