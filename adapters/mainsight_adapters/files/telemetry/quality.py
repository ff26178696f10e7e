"""Quality marks. Systems disagree on the numbers: 0 is bad in some, and good in others."""

import re
from typing import Literal, TypeAlias

Scheme: TypeAlias = Literal["opc", "zero_good"]

# OPC's good class, with its sub-status and limit bits. Sparkplug's "stale", 500, lies outside it.
_OPC_GOOD = range(192, 220)
_GOOD_WORDS = re.compile(r"|ok|true|valid|good.*", re.IGNORECASE)
_CODE = re.compile(r"(-?[0-9]{1,12})(?:[.,]0+)?|(0x[0-9a-f]{1,8})", re.IGNORECASE)


class QualityError(ValueError):
    """A quality code means good in one scheme and bad in another."""


def code_of(mark: str) -> int | None:
    code = _CODE.fullmatch(mark)
    if code is None:
        return None
    return int(code[1]) if code[1] else int(code[2], 16)


def scheme_shown_by(mark: str) -> Scheme | None:
    return "opc" if code_of(mark) in _OPC_GOOD else None


def is_good(mark: str, scheme: Scheme | None) -> bool:
    """No mark is good; uncertain is not, nor is any word that we do not know."""
    code = code_of(mark)
    if code is None:
        return _GOOD_WORDS.fullmatch(mark) is not None
    if scheme is None and code in (0, 1):
        raise QualityError(
            f"quality {mark} is ambiguous: under [telemetry], set "
            'quality = "zero_good" if 0 is good, or quality = "opc" if 192 is good and 0 is bad'
        )
    return code == 0 if scheme == "zero_good" else code in _OPC_GOOD
