"""Real-time state estimation for water distribution networks.

The names in `__all__` are the public ones, and docs/python.md describes them. Every submodule is
internal. Each command imports this file, so it loads a name only when it is asked for.
"""

from importlib import import_module
from typing import TYPE_CHECKING

__all__ = [
    "Comparison",
    "Estimate",
    "Fault",
    "Forecast",
    "InputError",
    "InputWarning",
    "MainsightError",
    "Scan",
    "Site",
    "Tracker",
    "Value",
    "load_site",
    "make_scan",
    "read_scans",
]

if TYPE_CHECKING:
    from mainsight.public import (
        Comparison,
        Estimate,
        Fault,
        Forecast,
        InputError,
        InputWarning,
        MainsightError,
        Scan,
        Site,
        Tracker,
        Value,
        load_site,
        make_scan,
        read_scans,
    )
else:  # hidden from type checkers, which would take any misspelt name for one of these

    def __getattr__(name: str) -> object:
        if name not in __all__:
            raise AttributeError(f"module 'mainsight' has no attribute {name!r}")
        return getattr(import_module("mainsight.public"), name)

    def __dir__() -> list[str]:
        return list(__all__)
