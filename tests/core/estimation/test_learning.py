"""The error sizes that are learned, against those that the data were drawn with."""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest

from mainsight.simulation.departures import PlantErrors
from mainsight_adapters.epanet.calibration_note import noted
from mainsight_core.estimation.effects import Effects
from mainsight_core.estimation.learning import learned
from mainsight_core.estimation.scales import unlearned_scales
from mainsight_core.estimation.standing import nothing_standing, standing_after
from mainsight_core.estimation.tuning import EstimatorTuning
from mainsight_core.estimation.unknowns import Source
from tests.eventful import run, village
from tests.village import holds, model

SENSORS, COLUMNS = 40, 60
SOURCE = np.repeat([Source.SHARE, Source.ROUGHNESS], COLUMNS)


def effects(sensor, innovation, sketched):
    ones, nothing = np.ones(len(sensor)), np.zeros((len(sensor), 0))
    return Effects(
        *(
            sensor,
            innovation,
            innovation,
            ones > 0,
            ones < 0,
            ones < 0,
            sketched,
            SOURCE,
            ones,
            0 * ones,
        ),
        *(nothing, nothing, nothing, nothing, nothing, np.zeros(0), np.zeros(0)),
    )


def test_the_standing_average_keeps_what_lasts_and_knows_its_own_noise():
    rng, misses = np.random.default_rng(0), []
    for _ in range(20):
        standing, error = nothing_standing(SENSORS, len(SOURCE)), rng.normal(size=len(SOURCE))
        for _ in range(10):
            sensor = np.flatnonzero(rng.random(SENSORS) < 0.7)
            sketched, mix = (
                rng.normal(size=(len(sensor), len(SOURCE))),
                rng.normal(size=(len(sensor), 60)),
            )
            scan = effects(sensor, sketched @ error + mix @ rng.normal(size=60), sketched)
            standing = standing_after(standing, scan, mix @ mix.T)
        left = standing.innovation - standing.sketched @ error
        misses.append(left @ np.linalg.solve(standing.noise, left) / SENSORS)
    assert np.mean(misses) == pytest.approx(1, abs=0.15)
    assert np.diag(standing.noise).mean() < 60 / 7


@pytest.mark.parametrize("true", [(0.5, 2, 0.5), (2, 0.5, 2), (0.5, 0.5, 0.5)])
def test_lasting_errors_below_the_noise_are_told_from_passing_ones(true):
    """At the tuning's size, roughness moves a reading by half its sigma."""
    rng, (share, fresh, roughness) = np.random.default_rng(1), true
    site = SimpleNamespace(sensors=range(SENSORS), estimator=EstimatorTuning())
    sketched = rng.normal(size=(SENSORS, len(SOURCE))) / np.sqrt(COLUMNS)
    sketched[SENSORS // 2 :, :COLUMNS] = sketched[: SENSORS // 2, COLUMNS:] = 0
    sketched[:, :COLUMNS] *= 3
    sketched[:, COLUMNS:] /= 2
    error = np.repeat([share / np.sqrt(2), roughness], COLUMNS) * rng.normal(size=len(SOURCE))
    scales, standing = unlearned_scales(), None
    for _ in range(120):
        passing = sketched[:, :COLUMNS] @ rng.normal(size=COLUMNS) * fresh / np.sqrt(2)
        innovation = sketched @ error + passing + rng.normal(size=SENSORS)
        scan = effects(np.arange(SENSORS), innovation, sketched)
        scales, standing = learned(site, scales, standing, scan)
    found = scales.log_factor[[Source.SHARE, Source.FRESH_SHARE, Source.ROUGHNESS]]
    assert found == pytest.approx(np.log(true), abs=0.4)


def test_loggers_that_stand_off_widen_the_heads_where_there_is_no_logger(tmp_path):
    """The village's ground is not where the model has it, and two loggers stand on each spot."""
    loggers = " ".join(f"{k}{node},pressure,{node},m,0.05" for node in "ABDEF" for k in "pr")
    rig = village(tmp_path, f"{loggers} T,level,T,m,0.02 q,flow,feed,L/s,0.1,1")
    found, ground = run(rig, 24), np.array([0.8, -1.1, 1.0, 0.9, -0.7, 1.2, -0.8, 1.0, 0, 0])
    off = ground[[s.index for s in rig.site.sensors[:10]]] + np.resize([0.6, -0.6], 10)
    scans = [replace(r, values=r.values + np.append(off, [0, 0])) for r in found.scans]
    unlogged, true = [rig.node[node] for node in "CGH"], found.truths[-1].head_m + ground
    assert holds(rig.run(scans)[-1].quantities["head"], true)[unlogged].all()
    assert not holds(found.estimates[-1].quantities["head"], true)[unlogged].all()


def test_a_calibrated_model_is_never_taken_for_better_than_its_note_says(tmp_path):
    text = noted(noted(model().encode(), (0.9, 0.9)), (0.3, 0.12)).decode()
    assert text.count("Calibrated") == 1
    for toml, expected in (("", (0.3, 0.12)), ("least_roughness_sigma = 0.2", (0.3, 0.2))):
        rig = village(tmp_path, text=text, toml=f"[estimator]\n{toml}")
        scales = run(rig, 6, errors=PlantErrors(0, 0, 0, 0)).states[-1].scales
        assert scales.lasting_sigmas(rig.site.estimator) == pytest.approx(expected)
