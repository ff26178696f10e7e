"""The `[opcua]` table of site.toml."""

from dataclasses import dataclass


@dataclass(frozen=True)
class OpcUaSettings:
    url: str | None = None
