"""How wrong the model is: one factor on the tuning's sigma for each source of error."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import ndtri, stdtrit

from mainsight_core.arrays import FloatArray
from mainsight_core.estimation.tuning import EstimatorTuning
from mainsight_core.estimation.unknowns import FRESH, Source, Unknowns

_FEWEST_DEGREES = 3
_SPLIT = np.where(np.isin(list(Source), [*FRESH, *FRESH.values()]), np.sqrt(2), 1.0)


@dataclass(frozen=True, eq=False)
class ErrorScales:
    log_factor: FloatArray  # (sources,)
    information: FloatArray  # (sources, sources): one scan's Fisher information, on average
    scans: int  # how many have been learned from

    @cached_property
    def factor(self) -> FloatArray:
        """For each Source. A lasting and a fresh part start with half of the variance each."""
        return np.asarray(np.exp(self.log_factor) / _SPLIT)

    def sigmas(self, unknowns: Unknowns) -> FloatArray:
        """Of each unknown in any one scan."""
        factor = self.factor.copy()
        factor[list(FRESH)] = np.hypot(factor[list(FRESH)], factor[list(FRESH.values())])
        return np.where(unknowns.source < 0, 1.0, factor[unknowns.source]) * unknowns.sigma

    def lasting_sigmas(self, tuning: EstimatorTuning) -> tuple[float, float]:
        """Of the shares, and of the pipes' roughness."""
        share, roughness = self.factor[[Source.SHARE, Source.ROUGHNESS]]
        return float(share * tuning.share_sigma), float(roughness * tuning.roughness_sigma)

    def local_sigma_m(self, offset_sigma_m: float) -> float:
        """How far heads stand off in ways that no model error explains.

        Loggers that stand further off than the site allows for may be right about their places,
        and then places with no logger are as far off. A few loggers give only a rough size, so it
        is stretched as Student's t would have it.
        """
        excess = np.sqrt(max(self.factor[Source.OFFSET] ** 2 - 1, 0))
        degrees = max(self.information[Source.OFFSET, Source.OFFSET] / 2, _FEWEST_DEGREES)
        return offset_sigma_m * float(excess * stdtrit(degrees, 0.975) / ndtri(0.975))


def unlearned_scales() -> ErrorScales:
    return ErrorScales(np.zeros(len(Source)), np.zeros((len(Source), len(Source))), 0)
