"""A site, as a program sees it."""

import warnings
from collections.abc import Iterable
from datetime import timedelta
from os import PathLike
from pathlib import Path

from mainsight.public.columns import known
from mainsight_adapters.files import site as site_files
from mainsight_adapters.files.site import SiteConfig
from mainsight_core.errors import Fault
from mainsight_core.results import Quantity


class InputWarning(UserWarning):
    """Some input was skipped, guessed at or taken as bad. The commands print the same words."""


class Site:
    """One network with its sensors and settings, from `load_site`."""

    def __init__(self, config: SiteConfig) -> None:
        self._config = config

    def __repr__(self) -> str:
        return f"<Site {self.name}: {len(self.tags)} sensors>"

    @property
    def name(self) -> str:
        return self._config.site.name

    @property
    def step(self) -> timedelta:
        """From one scan to the next."""
        return self._config.site.timeline.step

    @property
    def tags(self) -> tuple[str, ...]:
        return tuple(sensor.tag for sensor in self._config.site.sensors)

    @property
    def units(self) -> dict[str, str]:
        """Each quantity that the site estimates, and the unit of its results."""
        return {q.value: self._config.units.of(q).name for q in self._config.site.quantities}

    def elements(self, quantity: str) -> tuple[str, ...]:
        """The nodes, links, tanks or zones at which a quantity is estimated."""
        return self._config.site.elements(Quantity(known("quantity", quantity, self.units)))


def load_site(path: str | PathLike[str]) -> Site:
    """Read a site.toml, or its folder. Raises an InputError with every fault of its files."""
    config = site_files.load_site(Path(path))
    warn_of(config.warnings)
    return Site(config)


def warn_of(faults: Iterable[Fault | str]) -> None:
    """For a public function to call: the warning names the line that called that function."""
    for fault in faults:
        warnings.warn(str(fault), InputWarning, stacklevel=3)
