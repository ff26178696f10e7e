"""Phrases that many messages share."""

from collections.abc import Iterable


def some_of(names: Iterable[str], most: int = 8) -> str:
    """A list short enough to read: "a, b and 12 more"."""
    listed = list(names)
    shown = ", ".join(listed[:most])
    return shown if len(listed) <= most else f"{shown} and {len(listed) - most:,} more"
