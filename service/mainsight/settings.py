"""The service's own settings, from MAINSIGHT_* variables. Flags of `serve` override them."""

import os
import re
from difflib import get_close_matches
from enum import StrEnum
from pathlib import Path
from typing import Any, Literal, Self

from pydantic import (
    PositiveFloat,
    PositiveInt,
    SecretStr,
    ValidationError,
    field_validator,
    model_validator,
)
from pydantic_settings import BaseSettings, SettingsConfigDict

from mainsight_core.errors import Fault, InputError

SHORTEST_TOKEN = 16
MAKE_A_TOKEN = 'python -c "import secrets; print(secrets.token_urlsafe(32))"'

_TOKEN = re.compile(r"[!-~]+")  # what a header can carry
_HOST = re.compile(r"\*|(\*\.)?[\w.-]+(:\d+)?|\[[\da-f:.]+\](:\d+)?", re.IGNORECASE)
_ORIGIN = re.compile(r"https?://([\w.-]+|\[[\da-f:.]+\])(:\d{1,5})?/?", re.IGNORECASE)


class Role(StrEnum):
    READ = "read"
    INGEST = "ingest"
    OPERATE = "operate"


def listed(text: SecretStr | str | None) -> list[str]:
    plain = text.get_secret_value() if isinstance(text, SecretStr) else text or ""
    return [entry for part in plain.split(",") if (entry := part.strip())]


class ServiceSettings(BaseSettings):
    model_config = SettingsConfigDict(
        env_prefix="MAINSIGHT_",
        env_ignore_empty=True,
        frozen=True,
        hide_input_in_errors=True,
        allow_inf_nan=False,
    )

    database: SecretStr | None = None  # postgresql://...; without it, SQLite in --data
    redis: SecretStr | None = None  # redis://...; without it, memory
    keep_readings_days: PositiveFloat | None = None  # None keeps them for ever
    keep_estimates_days: PositiveFloat | None = None
    lease_seconds: PositiveFloat = 15

    # Lists are separated by commas.
    read_tokens: SecretStr | None = None
    ingest_tokens: SecretStr | None = None
    operate_tokens: SecretStr | None = None
    operate_names: str = ""  # who holds each operate token, in their order, for the audit trail
    allowed_hosts: str = ""
    allowed_origins: str = ""
    tls_cert: Path | None = None
    tls_key: Path | None = None
    tls_key_password: SecretStr | None = None

    max_body_bytes: PositiveInt = 256 * 2**20
    max_batch_readings: PositiveInt = 2_000_000
    max_query_days: PositiveFloat = 3660
    max_connections: PositiveInt = 512  # HTTP, on each replica
    max_live_clients: PositiveInt = 400  # WebSocket, on each replica
    client_timeout_seconds: PositiveFloat = 30  # for a client that neither sends nor reads
    max_what_ifs: PositiveInt = 4  # running or waiting, on each replica
    look_ahead_limit_seconds: PositiveFloat = 300  # for one forecast or what-if

    log_format: Literal["text", "json"] | None = None  # None: text on a terminal, else JSON
    log_level: Literal["debug", "info", "warning", "error"] = "info"

    @property
    def tokens(self) -> dict[Role, list[str]]:
        return {role: listed(getattr(self, f"{role}_tokens")) for role in Role}

    @property
    def operators(self) -> dict[str, str]:
        """The name that goes with each operate token, if they have names."""
        return dict(zip(listed(self.operate_tokens), listed(self.operate_names), strict=False))

    @property
    def has_tokens(self) -> bool:
        return any(self.tokens.values())

    @field_validator("log_format", "log_level", mode="before")
    @classmethod
    def _any_case(cls, value: object) -> object:
        return value.lower() if isinstance(value, str) else value

    @field_validator("read_tokens", "ingest_tokens", "operate_tokens")
    @classmethod
    def _check_tokens(cls, value: SecretStr | None) -> SecretStr | None:
        if value and not listed(value):  # a list that lost its tokens must not open the service
            raise ValueError("it is set, but holds no token")
        for place, token in enumerate(listed(value), 1):
            if len(token) < SHORTEST_TOKEN:
                cause = f"token {place} is too short; it needs {SHORTEST_TOKEN} characters or more"
                raise ValueError(f"{cause}. Make one with: {MAKE_A_TOKEN}")
            if not _TOKEN.fullmatch(token):
                cause = f"token {place} holds a space or a character that is not ASCII"
                raise ValueError(f"{cause}; separate tokens with commas")
        return value

    @field_validator("allowed_hosts")
    @classmethod
    def _check_hosts(cls, value: str) -> str:
        for place, host in enumerate(listed(value), 1):
            if not _HOST.fullmatch(host):
                raise ValueError(f"entry {place} is not a name like scada.example or *.example")
        return value

    @field_validator("allowed_origins")
    @classmethod
    def _check_origins(cls, value: str) -> str:
        for place, origin in enumerate(listed(value), 1):
            if not _ORIGIN.fullmatch(origin):
                raise ValueError(f"entry {place} is not an origin like https://scada.example:8443")
        return value

    @model_validator(mode="after")
    def _check_names(self) -> Self:
        names, tokens = len(listed(self.operate_names)), len(listed(self.operate_tokens))
        if names and names != tokens:
            raise ValueError(
                f"MAINSIGHT_OPERATE_NAMES has {names} and MAINSIGHT_OPERATE_TOKENS has {tokens}; "
                "give one name for each token, in the same order"
            )
        return self

    @model_validator(mode="after")
    def _check_tls(self) -> Self:
        if self.tls_key and not self.tls_cert:
            raise ValueError("MAINSIGHT_TLS_KEY is set, but not MAINSIGHT_TLS_CERT")
        return self


def load_settings(**flags: Any) -> ServiceSettings:
    """The environment, under those flags that are not None. No fault quotes a value."""
    try:
        return ServiceSettings(**{name: flag for name, flag in flags.items() if flag is not None})
    except ValidationError as error:
        faults = [
            Fault(
                "".join(f"MAINSIGHT_{str(name).upper()}: " for name in found["loc"][:1])
                + found["msg"].removeprefix("Value error, ")
            )
            for found in error.errors(include_input=False)
        ]
    raise InputError(*faults)  # out here, so that the values are not in its context


def misspelt_variables() -> list[str]:
    """Warnings. Sites name MAINSIGHT_* variables of their own, so an unknown one is no error."""
    known = [name.upper() for name in ServiceSettings.model_fields]
    warnings = []
    for variable in sorted(os.environ):
        prefix, _, name = variable.upper().partition("_")
        if prefix == "MAINSIGHT" and name not in known:
            for meant in get_close_matches(name.removesuffix("_URL"), known, n=1, cutoff=0.85):
                warnings.append(f"{variable} is not a setting; did you mean MAINSIGHT_{meant}?")
    return warnings
