"""The service's own settings, from MAINSIGHT_* variables. Flags of `serve` override them."""

from pathlib import Path
from typing import Literal

from pydantic import PositiveFloat, SecretStr
from pydantic_settings import BaseSettings, SettingsConfigDict


class ServiceSettings(BaseSettings):
    model_config = SettingsConfigDict(env_prefix="MAINSIGHT_", env_ignore_empty=True, frozen=True)

    database: SecretStr | None = None  # postgresql://...; without it, SQLite in --data
    redis: SecretStr | None = None  # redis://...; without it, memory
    keep_readings_days: PositiveFloat | None = None  # None keeps them for ever
    keep_estimates_days: PositiveFloat | None = None
    lease_seconds: PositiveFloat = 15

    # Lists are separated by commas.
    read_tokens: SecretStr | None = None
    ingest_tokens: SecretStr | None = None
    operate_tokens: SecretStr | None = None
    allowed_hosts: str = ""
    allowed_origins: str = ""
    tls_cert: Path | None = None
    tls_key: Path | None = None

    log_format: Literal["text", "json"] | None = None  # None: text on a terminal, else JSON
