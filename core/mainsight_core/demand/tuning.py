"""The `[demand]` settings of a site."""

from dataclasses import dataclass
from typing import Literal


@dataclass(frozen=True)
class DemandTuning:
    members: int = 100
    forecast: Literal["profile", "ratio"] = "profile"
