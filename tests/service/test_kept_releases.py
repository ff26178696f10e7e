"""What each release stored opens whole. Never remake a folder under cases/releases: add one."""

import gzip
import json
from pathlib import Path

import pytest

from tests.kept_release import answers, run
from tests.serving import serving

RELEASES = sorted((Path(__file__).parents[1] / "cases" / "releases").iterdir())


def within(old, new):
    """`new`, cut down to the fields that `old` has, since a later release may add to an answer."""
    if isinstance(old, dict):
        return {key: within(value, new[key]) for key, value in old.items()}
    if isinstance(old, list):
        return [within(*both) for both in zip(old, new, strict=True)]
    return new


@pytest.mark.parametrize("folder", RELEASES, ids=lambda folder: folder.name)
def test_a_database_is_served_as_it_was_and_its_filters_go_on(folder, tmp_path):
    kept = json.loads(gzip.decompress((folder / "api.json.gz").read_bytes()))
    (data := tmp_path / "data").mkdir()
    (data / "mainsight.db").write_bytes(gzip.decompress((folder / "mainsight.db.gz").read_bytes()))
    with serving(data, folder / "site.toml") as service:
        found = answers(service, kept["answers"])
        # The wall clock has moved on, so the service may have added an alarm of silence.
        for route in ("alarms", "alarms/audit"):
            found[route] = [row for row in found[route] if row["kind"] != "no_telemetry"]
        assert within(kept["answers"], found) == kept["answers"]
        readings = [reading for scan in kept["readings"] for reading in scan]
        assert service.post(readings, "village")["duplicates"] == len(readings)

        run(service, kept["later"])
        assert "afresh" not in service.log
        (before,) = (row for row in kept["answers"]["alarms"] if row["kind"] == "burst")
        (after,) = service.get("alarms", "village", kind="burst", active=True)
        assert (after["id"], after["acknowledged"]) == (before["id"], before["acknowledged"])
        assert after["as_of"] > before["as_of"]
        assert (after["candidates"][0], after["size"]) == ("H", pytest.approx(8, rel=0.2))
