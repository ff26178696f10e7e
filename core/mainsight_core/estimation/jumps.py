"""Sudden changes that the prior does not expect, but that happen, and when to believe in them."""

from dataclasses import dataclass

import numpy as np

from mainsight_core.arrays import BoolArray, FloatArray
from mainsight_core.estimation.unknowns import Unknowns
from mainsight_core.network.model import LinkKind
from mainsight_core.site import Site

# The usual size of a jump: as shares of a zone's demand, of a tank's range and of a machine's
# setting; in metres for a head; and in steps of an unknown loss.
_DEMAND, _LEVEL, _PUMP, _VALVE, _HEAD_M, _LOSS = 0.3, 0.05, 0.05, 0.25, 2.0, 3.0
_TRICKLE_M_S = 0.3
_ODDS = 9.0  # against any one jump, on the scale of chi-square
_PATIENCE = 2  # rejections in a row before one sensor alone can move a head, a setting or a loss
_GROWTH, _MOST_GROWTH, _MOST_EQUIPMENT_GROWTH = 3.0, 81.0, 2.0


@dataclass(frozen=True, eq=False)
class Jumps:
    """One entry for each of Unknowns.jumping."""

    size: FloatArray  # one standard deviation
    in_equipment: BoolArray  # a loss, a head or a setting, as opposed to a demand or a level

    def offered(
        self, rejections: int, is_logger: bool, threshold: float
    ) -> tuple[FloatArray, FloatArray]:
        """The sizes that may explain a sensor's reading, and the odds against each.

        They grow while the sensor keeps being rejected, so that a real change is not shut out. But
        a pressure logger that stays wrong has more likely slipped than seen demand multiply.
        """
        growth = _GROWTH ** min(rejections, 10)
        most = np.where(self.in_equipment, _MOST_EQUIPMENT_GROWTH, 1 if is_logger else _MOST_GROWTH)
        too_soon = self.in_equipment & (rejections < _PATIENCE)
        return self.size * np.minimum(growth, most), _ODDS + threshold * too_soon


def jumps_of(site: Site, unknowns: Unknowns, forecast_m3s: FloatArray) -> Jumps:
    links, size = site.network.links, np.empty(unknowns.jumping.stop)
    machines = np.where(links.kind[links.adjustable] == LinkKind.PUMP, _PUMP, _VALVE)
    size[unknowns.zone] = _DEMAND * np.max(
        [forecast_m3s, site.typical_demand_m3s, unmodelled_demand_m3s(site)], axis=0
    )
    size[unknowns.level] = _LEVEL * site.network.tanks.range_m
    size[unknowns.loss] = _LOSS * site.estimator.unknown_loss_sigma_m
    size[unknowns.reservoir] = _HEAD_M
    size[unknowns.setting] = np.where(unknowns.holds_pressure, _HEAD_M, machines)
    return Jumps(size, np.arange(len(size)) >= unknowns.loss.start)


def unmodelled_demand_m3s(site: Site) -> FloatArray:
    """What a zone that has no demand in the model might draw; 0 for the others.

    That is as much as the others do, or if there are none, a trickle in a usual pipe.
    """
    mean = site.mean_demand_m3s
    if (mean > 0).all():
        return np.zeros(len(mean))
    trickle = _TRICKLE_M_S * np.pi / 4 * np.median(site.network.links.diameter_m) ** 2
    return np.where(mean > 0, 0.0, mean[mean > 0].mean() if mean.any() else trickle)
