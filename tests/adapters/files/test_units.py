import pytest

from mainsight_adapters.epanet import read_network
from mainsight_adapters.files.units import Dimension, find_unit
from tests.site_files import write_site


# Conversion factors of NIST Special Publication 811, appendix B.
@pytest.mark.parametrize(
    ("spellings", "m3s"),
    [
        ("L/s|LPS|l/sec|litres per second", 1e-3),
        ("L/min|lpm", 1.666667e-5),
        ("m3/h|m³/h|CMH|m^3/hr| M3 / H ", 2.777778e-4),
        ("m3/d|cmd|m3/day", 1.157407e-5),
        ("m3/s|cms", 1.0),
        ("ML/d|Ml/day|MLD", 1.157407e-2),
        ("gpm|US gpm|gal/min", 6.309020e-5),
        ("mgd|Mgal/d", 4.381264e-2),
        ("imgd", 5.261678e-2),
        ("cfs|ft³/s", 2.831685e-2),
        ("afd|acre-ft/day", 1233.482 / 86400),
    ],
)
def test_flow_units_have_their_published_sizes(spellings, m3s):
    for spelling in spellings.split("|"):
        assert find_unit(spelling, Dimension.FLOW).size == pytest.approx(m3s, rel=1e-6)


@pytest.mark.parametrize(
    "keyword", ["CFS", "GPM", "MGD", "IMGD", "AFD", "LPS", "LPM", "MLD", "CMH", "CMD", "CMS"]
)
def test_every_epanet_flow_unit_agrees_with_the_model(tmp_path, keyword):
    write_site(tmp_path, units=keyword)
    units = read_network(tmp_path / "network.inp").units
    unit = find_unit(keyword, Dimension.FLOW)
    assert unit == find_unit(units.flow_name, Dimension.FLOW)
    assert unit.size == pytest.approx(units.flow_m3s, rel=2e-4)  # EPANET rounds its factors


@pytest.mark.parametrize(
    ("unit", "per_metre"), [("psi", 1.42233), ("kPa", 9.80665), ("bar", 0.0980665), ("mH2O", 1)]
)
def test_a_heavier_liquid_makes_the_same_pressure_with_less_head(unit, per_metre):
    assert find_unit(unit, Dimension.PRESSURE).size * per_metre == pytest.approx(1, rel=1e-5)
    assert find_unit(unit, Dimension.PRESSURE, 1.25).size * per_metre == pytest.approx(0.8, 1e-5)


def test_a_pressure_in_feet_is_head_already():
    assert find_unit("ft", Dimension.PRESSURE, 1.25).size == 0.3048
