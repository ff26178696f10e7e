"""Numbers that stand for a state and not a measurement, as when `I/O Timeout` arrives as 246."""

import math
from dataclasses import dataclass, field

from mainsight_core.wording import some_of

# PI's I/O Timeout, No Data, Pt Created, Shutdown and Bad Input. Some of its interfaces negate them.
PI_CODES = frozenset(sign * code for code in (246, 248, 253, 254, 255) for sign in (1, -1))
_SPELLED = frozenset(
    f"{code}{end}"
    for code in PI_CODES
    for end in ("", *(mark + "0" * zeros for mark in ".," for zeros in range(1, 8)))
)


def may_be_code(text: str) -> bool:
    return text in _SPELLED


@dataclass
class CodeEvidence:
    """One tag's values, to tell whether a 246 among them was measured."""

    codes: dict[float, int] = field(default_factory=dict)  # how often each occurs
    low: float = math.inf  # the rest are of the other values
    high: float = -math.inf
    whole: bool = False
    fractional: bool = False

    def add(self, value: float) -> None:
        if value in PI_CODES:
            self.codes[value] = self.codes.get(value, 0) + 1
            return
        self.low, self.high = min(self.low, value), max(self.high, value)
        self.whole |= value != 0 and value.is_integer()
        self.fractional |= not value.is_integer()

    def certain(self) -> frozenset[float]:
        """The codes that a meter which reports fractions cannot have reached by chance."""
        margin = max(abs(self.low), abs(self.high)) / 2
        far = (code for code in self.codes if not self.low - margin <= code <= self.high + margin)
        return frozenset(far if self.fractional else ())

    def doubt(self, tag: str) -> str | None:
        """A warning, if a code recurs within the range of a tag that has no other whole number."""
        open_ = sorted(
            c for c, count in self.codes.items() if count > 1 and c not in self.certain()
        )
        if not open_ or self.whole:
            return None
        listed = some_of(f"{code:g}" for code in open_)
        return (
            f"{tag} often reads exactly {listed}, which is taken as measured; if it is a PI state "
            f"code, set [telemetry] bad_values = [{listed}], and if not, bad_values = []"
        )
