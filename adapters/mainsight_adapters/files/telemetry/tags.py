"""Which of a site's sensors a name in the telemetry stands for."""

import unicodedata
from collections import Counter
from collections.abc import Collection, Sequence

from mainsight_adapters.files.names import Names
from mainsight_core.telemetry.sensors import Sensor


class Tags:
    def __init__(self, sensors: Sequence[Sensor]) -> None:
        self.exact = {sensor.tag: sensor for sensor in sensors}
        spellings = Counter(_loosely(tag) for tag in self.exact)
        self._loose = {_loosely(s.tag): s for s in sensors if spellings[_loosely(s.tag)] == 1}
        self._names = Names(self.exact)
        self._complaints: dict[str, str] = {}

    def match(self, names: Collection[str]) -> dict[str, Sensor]:
        """The sensors of a table's names. Case and spacing count only where they tell two apart."""
        found = {}
        for name in names:
            if name in self.exact:
                found[name] = self.exact[name]
            elif (sensor := self._loose.get(_loosely(name))) and sensor.tag not in names:
                found[name] = sensor
        return found

    def why_unknown(self, name: str) -> str:
        if not name:
            return "no tag is named"
        if name not in self._complaints:
            if len(self._complaints) > 100_000:  # a live source keeps its Tags for good
                self._complaints.clear()
            nearest = self._names.nearest(name[:200], likeness=0.4)
            hint = "" if nearest is None else f" (the nearest is {nearest!r})"
            self._complaints[name] = f"the site has no tag {name[:200]!r}{hint}"
        return self._complaints[name]


def _loosely(name: str) -> str:
    return " ".join(unicodedata.normalize("NFKC", name).casefold().split())
