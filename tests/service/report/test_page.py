"""The report of a real replay, as Chromium reads it from the disk, against the CSV files."""

import re

import numpy as np
import pandas as pd
import pytest

from mainsight.replay.run import replay_files
from tests.browser import chromium, clean_page
from tests.console_site import NODE, TAG, TIMEZONE, ZONE, village_readings, write_village

CELLS = "rows => rows.map(row => [...row.cells].map(cell => cell.innerText.trim()))"


@pytest.fixture(scope="module")
def out(tmp_path_factory):
    folder = tmp_path_factory.mktemp("report")
    site = write_village(folder, toml='[units]\npressure = "psi"\nflow = "gpm"')
    sensors = pd.read_csv(folder / "sensors.csv")
    sensors["use"] = np.where(sensors["tag"] == "pE", "no", "yes")
    sensors.to_csv(folder / "sensors.csv", index=False)
    readings = [reading for scan in village_readings(site) for reading in scan]
    pd.DataFrame(readings).to_csv(folder / "t.csv", index=False)
    assert replay_files(site, [folder / "t.csv"], folder / "out", parquet=False) == 0
    return folder / "out"


@pytest.fixture(scope="module")
def page(out):
    with chromium() as browser, clean_page(browser) as page:
        page.requested = []
        page.on("request", lambda request: page.requested.append(request.url))
        page.goto((out / "report.html").as_uri())
        yield page


def table(page, section):
    return page.locator(f"#{section} tbody tr").evaluate_all(CELLS)


def assert_shown(texts, values):
    """Each is the value, rounded to as many decimals as it has."""
    for text, value in zip(texts, values, strict=True):
        number = re.search(r"[-+]?[\d,]+\.?(\d*)", text)
        if number is None:
            assert np.isnan(value)
        else:
            error = abs(float(number[0].replace(",", "")) - value)
            assert error <= min(0.501 * 10 ** -len(number[1]), 0.05 * abs(value) + 1e-4), text


def test_it_asks_for_nothing_and_hostile_names_stay_text(page, out):
    assert page.requested == [(out / "report.html").as_uri()]
    assert page.locator("img, script, [onerror]").count() == 0
    assert page.misdeeds.found == []
    for section, name in (("sensors", TAG), ("zones", ZONE), ("alarms", TAG), ("map", NODE)):
        assert name in page.locator(f"#{section}").text_content()


def test_the_sensors_agree_with_sensor_fits_and_the_worst_come_first(page, out):
    fits, rows = pd.read_csv(out / "sensor_fits.csv"), table(page, "sensors")
    assert [row[0] for row in rows[:2]] == [TAG, "pD"]
    assert sorted(row[0] for row in rows) == sorted(set(fits["tag"]))
    for tag, measures, *figures, remarks in rows:
        own = fits[fits["tag"] == tag]
        accepted = own[own["verdict"].isin(["used", "unused"])]
        rejected, missing = ((own["verdict"] == v).sum() for v in ("rejected", "missing"))
        residual, misfit = accepted["residual"], (accepted["sigmas"] ** 2).mean() ** 0.5
        counts = len(accepted), rejected, missing
        assert_shown(figures, [*counts, residual.mean(), residual.abs().mean(), misfit])
        assert measures.endswith(own["unit"].iloc[0])
        times = re.findall(r"Rejected (\d+)", remarks.replace("once", "1"))
        assert sum(map(int, times)) == rejected
    crosses = page.locator("#sensors figure .rejected").first.get_attribute("d")
    assert crosses.count("M") == int(rows[0][3]) > 4


def test_the_check_score_agrees_with_sensor_fits(page, out):
    error = -pd.read_csv(out / "sensor_fits.csv").query("tag == 'pE'")["residual"]
    tag, unit, *figures, _ = table(page, "checks")[0]
    assert (tag, unit) == ("pE", "psi")
    assert_shown(figures, [len(error), error.abs().mean(), error.mean()])


def test_the_zones_agree_with_the_estimates_and_the_night_flows(page, out):
    demands = pd.read_csv(out / "estimates.csv").query("quantity == 'zone_demand'")
    nights = pd.read_csv(out / "night_flows.csv").set_index("zone")
    rows = table(page, "zones")
    assert {row[0] for row in rows} == set(nights.index)
    for zone, mean, doubt, peak, _, night, interval, *_ in rows:
        own = demands[demands["element"] == zone]
        half_width = (own["upper"] - own["lower"]).mean() / 2
        assert_shown([mean, doubt, peak], [own["value"].mean(), half_width, own["value"].max()])
        assert_shown([night, *interval.split(" to ")], nights.loc[zone, "value":"upper"])


def test_the_alarms_and_the_summary_agree_with_the_files_in_the_sites_time(page, out):
    alarms, rows = pd.read_csv(out / "alarms.csv"), table(page, "alarms")
    raised = pd.to_datetime(alarms["raised"]).dt.tz_convert(TIMEZONE)
    when = (f"{time.day} {time:%b %Y, %H:%M}" for time in raised)
    expected = zip(when, alarms["cleared"].isna(), alarms["message"], strict=True)
    assert sorted((row[2], row[3] == "Standing", row[4]) for row in rows) == sorted(expected)
    assert page.locator(".timeline rect").count() == len(alarms) >= 3
    first = alarms.query("kind == 'burst'")["candidates"].iloc[0].split()[0]
    assert page.locator(".map .burst").text_content() == f"{first}, candidate 1"

    estimates = pd.read_csv(out / "estimates.csv")
    junctions = estimates.query("quantity == 'demand'").groupby("element")["value"].mean()
    pressures = estimates.query("quantity == 'pressure'").set_index("element").loc[junctions.index]
    demand = estimates.query("quantity == 'zone_demand'").groupby("time")["value"].sum().mean()
    lowest = pressures["value"][junctions.index[junctions > 0]].min()
    doubt = (pressures["upper"] - pressures["lower"]).groupby("element").mean().median() / 2
    tiles = page.locator(".tiles b").all_inner_texts()
    assert_shown(tiles, [len(alarms), demand, lowest, doubt, len(pd.read_csv(out / "scans.csv"))])
    assert "4 Jan 2026, 19:00 to 5 Jan 2026, 10:45" in page.locator(".lead").inner_text()
