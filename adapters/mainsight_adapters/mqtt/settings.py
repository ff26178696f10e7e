"""The `[mqtt]` table of site.toml."""

from dataclasses import dataclass


@dataclass(frozen=True)
class MqttSettings:
    url: str | None = None
    topic: str | None = None
