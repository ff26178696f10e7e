"""When a node may be asked for its births. The request goes towards the plant, so it is rare."""

from dataclasses import dataclass
from datetime import datetime, timedelta

from mainsight_adapters.mqtt.sparkplug.payload import (
    REBIRTH,
    DataType,
    Metric,
    Payload,
    encode,
    milliseconds,
)

FIRST_PAUSE = timedelta(seconds=5)
LONGEST_PAUSE = timedelta(minutes=5)


@dataclass
class Rebirth:
    wanted: bool = True  # until a birth comes
    _asked: datetime | None = None
    _pause: timedelta = FIRST_PAUSE

    def request(self, now: datetime) -> bytes | None:
        """The payload of an NCMD, if one is due."""
        since = timedelta.max if self._asked is None else abs(now - self._asked)
        if not self.wanted or since < self._pause:
            return None
        calm = since > 2 * LONGEST_PAUSE
        self._asked, self._pause = now, FIRST_PAUSE if calm else min(2 * self._pause, LONGEST_PAUSE)
        stamp = milliseconds(now)
        command = Metric(REBIRTH, timestamp=stamp, datatype=DataType.BOOLEAN, sent=True)
        return encode(Payload(stamp, (command,)))
