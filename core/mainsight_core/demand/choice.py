"""The forecasts that a site can choose among, by the names in its settings."""

from mainsight_core.demand.profile import PROFILE
from mainsight_core.demand.ratio import RATIO

FORECASTERS = {"profile": PROFILE, "ratio": RATIO}
