"""The town's plan: who lives where, and where the pumps, tanks and valves join the streets."""

from dataclasses import dataclass

import numpy as np

from mainsight.simulation.town.mains import Mains, lay_mains
from mainsight.simulation.town.streets import Streets, Tier, lay_streets
from mainsight_core.arrays import FloatArray

SOURCE_PUMP_M3S = 0.065  # the duty of each of the two
BOOSTER_M3S = 0.030
_HOMES_M3S, _SHOPS_M3S, _DAIRY_M3S = 0.052, 0.012, 0.005  # daily means over the whole town
_SEED = 7


@dataclass(frozen=True)
class Crossing:
    """Where water passes from the main tier to another: a corner in each."""

    start: int
    end: int


@dataclass(frozen=True, eq=False)
class Plan:
    """Whole numbers are corners of the streets."""

    streets: Streets
    mains: Mains
    demand_m3s: dict[str, FloatArray]  # each corner's daily mean, for each pattern
    zone: list[str]  # of each corner
    source: int
    main_tank: int
    hill_tank: int
    dairy: int
    booster: Crossing
    valves: dict[str, Crossing]


def junction_id(corner: int) -> str:
    return f"J{corner + 1}"


def pipe_id(pipe: int) -> str:
    return f"P{pipe + 1}"


def draw_plan() -> Plan:
    rng = np.random.default_rng(_SEED)
    streets = lay_streets(rng)
    source = streets.nearest(Tier.MAIN, -300, -2000)
    main_tank = streets.nearest(Tier.MAIN, 500, 1500)
    dairy = streets.nearest(Tier.MAIN, 700, -900)
    booster = _crossing(streets, Tier.HIGH, 900, 300)
    valves = {
        "PRV-North": _crossing(streets, Tier.LOW, -900, 300),
        "PRV-South": _crossing(streets, Tier.LOW, -600, -750),
    }
    hill_tank = streets.nearest(Tier.HIGH, 2200, 700)
    demand_m3s = _consumers(streets, dairy, rng)
    total_m3s = np.sum(list(demand_m3s.values()), axis=0)

    transfer_m3s = np.zeros(len(streets.xy))
    transfer_m3s[source] = 1.5 * SOURCE_PUMP_M3S
    transfer_m3s[[booster.start, booster.end]] = BOOSTER_M3S
    for valve in valves.values():
        transfer_m3s[valve.start] = 1.5 * total_m3s[streets.tier == Tier.LOW].sum()
    roots = [main_tank, hill_tank, *(valve.end for valve in valves.values())]
    mains = lay_mains(streets, roots, total_m3s, transfer_m3s, rng)
    zone = [_zone(tier, *xy) for tier, xy in zip(streets.tier, streets.xy, strict=True)]
    return Plan(
        streets, mains, demand_m3s, zone, source, main_tank, hill_tank, dairy, booster, valves
    )


def _crossing(streets: Streets, to: Tier, x: float, y: float) -> Crossing:
    end = streets.nearest(to, x, y)
    return Crossing(streets.nearest(Tier.MAIN, *streets.xy[end]), end)


def _consumers(streets: Streets, dairy: int, rng: np.random.Generator) -> dict[str, FloatArray]:
    """Homes everywhere, shops near the centre, and one large trade customer."""
    size = len(streets.xy)
    from_centre_m = np.linalg.norm(streets.xy, axis=1)
    homes = rng.lognormal(0, 0.5, size) * (0.6 + np.exp(-from_centre_m / 900))
    shops = rng.lognormal(0, 0.7, size) * (from_centre_m < 520)
    works = np.zeros(size)
    homes[dairy], works[dairy] = 0, _DAIRY_M3S
    return {
        "homes": _HOMES_M3S * homes / homes.sum(),
        "shops": _SHOPS_M3S * shops / shops.sum(),
        "works": works,
    }


def _zone(tier: int, x: float, y: float) -> str:
    if tier != Tier.MAIN:
        return "Riverside" if tier == Tier.LOW else "Hill"
    if np.hypot(x, y) < 520:
        return "Centre"
    return "North" if y > 0 else "South"
