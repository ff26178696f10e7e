import json
import logging
from urllib.parse import quote

from hypothesis import given, settings
from hypothesis import strategies as st

from mainsight.monitoring.logs import LineFormatter, logging_for
from mainsight.settings import ServiceSettings

quick = settings(max_examples=60, derandomize=True, deadline=None, database=None)
secret_text = st.text(st.characters(min_codepoint=33, max_codepoint=126, exclude_characters=","))


def line(message, *, as_json, error=None, **options):
    trace = error and (type(error), error, None)
    record = logging.LogRecord("mainsight.x", logging.WARNING, "", 0, "%s", (message,), trace)
    record.created = 1709511300.25
    return LineFormatter(ServiceSettings(**options), as_json=as_json).format(record)


def test_a_line_has_its_time_in_utc_and_its_site_where_there_is_one():
    with logging_for("town"):
        assert line("late", as_json=False) == "2024-03-04T00:15:00Z WARNING town: late"
        assert json.loads(line("late", as_json=True)) == {
            "time": "2024-03-04T00:15:00.250Z",
            "level": "WARNING",
            "logger": "mainsight.x",
            "site": "town",
            "message": "late",
        }
    assert "site" not in json.loads(line("late", as_json=True))


@quick
@given(st.text(), st.booleans())
def test_no_message_can_forge_a_line(text, as_json):
    assert line(f"{text}\n\x1b[2J{text}", as_json=as_json).isprintable()


@quick
@given(secret_text, secret_text, st.booleans())
def test_no_secret_is_written_in_a_message_or_a_traceback(tail, other_tail, as_json):
    token, password = f"Sesame-0123456789{tail}", f"Sesame1{other_tail}"
    url = f"postgresql://me:{quote(password, safe='')}@db/water"
    told = f"{token} at {url} with {password} and mqtt://you:{password}x@broker ?password=Sesame"
    written = line(told, as_json=as_json, error=OSError(told), read_tokens=token, database=url)
    assert "Sesame" not in written
    assert written.count("@db/water") == 2


def test_a_password_that_is_a_plain_word_does_not_garble_the_log():
    url = "postgresql://postgres:postgres@db/water"
    written = line(f"postgres is away at {url}", as_json=False, database=url)
    assert written.endswith("postgres is away at postgresql://postgres:***@db/water")
