"""The town that `mainsight demo` runs. It is generated, and the same every time."""

from mainsight.simulation.town.site import write_town

__all__ = ["write_town"]
