import traceback

import pytest

from mainsight.settings import load_settings, misspelt_variables
from mainsight_core.errors import InputError


@pytest.mark.parametrize(
    ("name", "value", "cause"),
    [
        ("READ_TOKENS", "0123456789abcdef,Sesame", "token 2 is too short"),
        ("INGEST_TOKENS", "Sesame-0123456789 Sesame-9876543210", "separate tokens with commas"),
        ("OPERATE_TOKENS", "Sesame-0123456789-é", "not ASCII"),
        ("READ_TOKENS", " , ", "holds no token"),
        ("ALLOWED_HOSTS", "https://me:Sesame@water.example", "entry 1 is not a name"),
        ("ALLOWED_ORIGINS", "*", "entry 1 is not an origin"),
        ("MAX_CONNECTIONS", "Sesame", "valid integer"),
        ("MAX_BODY_BYTES", "0", "greater than 0"),
        ("MAX_QUERY_DAYS", "inf", "finite"),
        ("LOG_FORMAT", "Sesame", "'text' or 'json'"),
        ("TLS_KEY", "Sesame.key", "but not MAINSIGHT_TLS_CERT"),
    ],
)
def test_a_bad_setting_is_named_and_no_value_is_quoted(monkeypatch, name, value, cause):
    monkeypatch.setenv("MAINSIGHT_DATABASE", "postgresql://me:Sesame@127.0.0.1/water")
    monkeypatch.setenv(f"MAINSIGHT_{name}", value)
    with pytest.raises(InputError, match=f"MAINSIGHT_{name}.*{cause}") as refused:
        load_settings()
    assert "Sesame" not in "".join(traceback.format_exception(refused.value))


def test_a_flag_beats_the_environment_only_when_it_is_given(monkeypatch):
    monkeypatch.setenv("MAINSIGHT_DATABASE", "postgresql://from-environment")
    monkeypatch.setenv("MAINSIGHT_REDIS", "redis://from-environment")
    settings = load_settings(database="postgresql://from-flag", redis=None)
    assert settings.database.get_secret_value() == "postgresql://from-flag"
    assert settings.redis.get_secret_value() == "redis://from-environment"
    assert "from-" not in repr(settings)


def test_a_near_miss_of_a_setting_is_pointed_out_and_other_variables_are_not(monkeypatch):
    for name in ("DATABASE_URL", "READ_TOKEN", "REDIS", "OPCUA_PASSWORD", "SERVICE_PORT"):
        monkeypatch.setenv(f"MAINSIGHT_{name}", "Sesame")
    assert misspelt_variables() == [
        "MAINSIGHT_DATABASE_URL is not a setting; did you mean MAINSIGHT_DATABASE?",
        "MAINSIGHT_READ_TOKEN is not a setting; did you mean MAINSIGHT_READ_TOKENS?",
    ]
