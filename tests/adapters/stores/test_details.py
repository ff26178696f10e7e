import json
from dataclasses import replace

import numpy as np
import pytest

from mainsight_core.demand.beliefs import Forecast
from mainsight_core.history import Layout
from mainsight_core.hydraulics.port import LinkState
from mainsight_core.results import (
    ChiSquare,
    Estimate,
    Night,
    Quantity,
    ScanStatus,
    Score,
    SensorFit,
    Verdict,
)
from tests.stores import STEP, T0, estimate_at, layout_of

pytestmark = pytest.mark.anyio

FIT = SensorFit(Verdict.USED, 1.5, 1.25, "", -2.5, 0.125, 0.75, True, 0.5, False)
ASIDE = SensorFit(Verdict.REJECTED, 9.0, 1.0, "stuck", 8.0, 0.0, 0.0, False, 0.0, True)
B = ("b", "head", "J0")


async def test_figures_come_back_and_later_scans_find_the_last_nights(backend):
    night = Night(T0.date(), T0, *np.array([[0.1, np.nan]]) * np.arange(5)[:, None])
    figures = {"chi_square": ChiSquare(7.5, 4, False), "checks": {2: Score(3, -0.1, 0.7, 2)}}
    async with backend.site() as (site, lease):
        for n in (0, 1):
            sent = replace(estimate_at(n), nights=(night,), **figures)
            await site.scans.commit(sent, None, 0.0, lease)
        for n in (0, 1):
            back = await site.details.figures(T0 + n * STEP)
            assert {"chi_square": back.chi_square, "checks": back.checks} == figures
            assert repr(back.nights) == repr((night,))


async def test_a_sensors_fits_follow_it_through_edits_failures_and_the_older_format(backend):
    runs = [("ab", (ASIDE, FIT)), ("ab", ()), ("ac", (FIT, FIT)), ("ba", (ASIDE, FIT))]
    for n, (tags, fits) in enumerate(runs):
        async with backend.site(layout=layout_of(tags=tags)) as (site, lease):
            sent = Estimate(T0 + n * STEP, ScanStatus.OK, sensors=fits)
            await site.scans.commit(sent, None, 0.0, lease)
    async with backend.site() as (site, _):
        assert [f for _, f in await site.details.fits(B, None, None, 9)] == [FIT, None, None, ASIDE]
        assert await site.details.fits(B, T0, T0 + 2 * STEP, 1) == [(T0 + 2 * STEP, None)]
        assert (await site.scans.estimate(T0, ())).estimate.sensors == (ASIDE, FIT)

        columns = {"verdict": ["missing", "used"], "measured": [None, 2.0], "estimated": [1.0, 3.0]}
        older = {"quantities": [], "forecasts": [], "sensors": columns | {"reason": ["", ""]}}
        backend.sql(f"UPDATE scan_details SET details = '{json.dumps(older)}'")
        expected = repr(SensorFit(Verdict.USED, 2.0, 3.0))
        assert repr((await site.scans.estimate(T0, ())).estimate.sensors[1]) == expected
        assert repr((await site.details.fits(B, T0, T0, 9))[0][1]) == expected
        figures = await site.details.figures(T0)
        assert (figures.chi_square, figures.checks, figures.nights) == (None, {}, ())


async def test_a_zones_forecasts_follow_it_through_edits_and_failures(backend):
    soon = Forecast(900, *np.array([[1.0, 2.0], [0.5, np.nan], [1.5, 2.5]]))
    later = Forecast(86_400, *np.array([[3.0, 4.0], [2.5, 3.5], [3.5, 4.5]]))
    runs = [("ab", (soon, later)), ("ab", ()), ("ac", (soon,)), ("ba", (soon,)), ("ba", (soon,))]
    for n, (zones, forecasts) in enumerate(runs):
        layout = Layout({Quantity.ZONE_DEMAND: tuple(zones)}, ())
        async with backend.site(layout=layout) as (site, lease):
            sent = Estimate(T0 + n * STEP, ScanStatus.OK, forecasts=forecasts)
            await site.scans.commit(sent, None, 0.0, lease)
    async with backend.site() as (site, _):
        found = sorted(await site.details.forecasts("b", T0, T0 + 3 * STEP))
    assert [f.made for f in found] == [T0, T0, T0 + 3 * STEP]
    expected = [(900, 2, np.nan, 2.5), (86_400, 4, 3.5, 4.5), (900, 1, 0.5, 1.5)]
    np.testing.assert_array_equal([f[1:] for f in found], expected)


async def test_link_states_come_back(backend):
    states = [LinkState.ACTIVE, LinkState.OPEN, LinkState.CLOSED]
    async with backend.site(layout=Layout({Quantity.FLOW: tuple("xyz")}, ())) as (site, lease):
        sent = Estimate(T0, ScanStatus.OK, link_state=np.array(states))
        await site.scans.commit(sent, None, 0.0, lease)
        assert (await site.scans.estimate(T0, ())).estimate.link_state.tolist() == states
