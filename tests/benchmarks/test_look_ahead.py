from benchmarks.look_ahead import look_ahead_tables
from mainsight.simulation.departures import PlantErrors
from tests.models import wntr_model


def test_a_plant_that_is_its_model_is_foreseen_at_every_step_and_junction():
    exact = PlantErrors(roughness=0, share=0, zone_drift=0, node_noise=0, sensor_noise=0)
    tables = dict(look_ahead_tables([str(wntr_model("Net1"))], 1, 1, warm_up=2, errors=exact))
    levels, pressures = tables["Tank levels (m)"], tables["Junction pressures (m)"]
    assert [row["Hours ahead"] for row in levels] == ["0 to 1", "1 to 6", "6 to 24"]
    assert [row["Values"] for row in pressures] == ["36", "180", "648"]  # of 9 junctions
    for row in (*levels, *pressures):
        assert float(row["Ratio"]) < 0.05
        assert row["Coverage"] == "100.0%"
