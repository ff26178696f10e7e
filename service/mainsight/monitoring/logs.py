"""The log: JSON lines for a collector, or text for a person at a terminal.

A line names its site if it is written under `logging_for(site)`, or with `extra={"site": ...}`.
"""

import json
import logging
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from datetime import UTC, datetime

from mainsight.monitoring.redaction import redactor
from mainsight.settings import ServiceSettings

_site: ContextVar[str | None] = ContextVar("site", default=None)


@contextmanager
def logging_for(site: str) -> Iterator[None]:
    """Covers the tasks that are made inside it too, for all their life."""
    before = _site.set(site)
    try:
        yield
    finally:
        _site.reset(before)


class LineFormatter(logging.Formatter):
    def __init__(self, settings: ServiceSettings, *, as_json: bool) -> None:
        super().__init__()
        self._redact = redactor(settings)
        self._as_json = as_json

    def format(self, record: logging.LogRecord) -> str:
        time = datetime.fromtimestamp(record.created, UTC)
        site = getattr(record, "site", None) or _site.get()
        message = self._redact(record.getMessage())
        trace = self._redact(self.formatException(record.exc_info)) if record.exc_info else None
        if self._as_json:
            fields = {
                "time": time.isoformat(timespec="milliseconds").replace("+00:00", "Z"),
                "level": record.levelname,
                "logger": record.name,
                "site": site,
                "message": message,
                "exception": trace,
            }
            return json.dumps({key: value for key, value in fields.items() if value is not None})
        if site and not message.startswith(f"{site}: "):
            message = f"{site}: {message}"
        # A tag or a header from outside must not forge a line, or steer the terminal.
        message = "".join(c if c.isprintable() else repr(c)[1:-1] for c in message)
        line = f"{time:%Y-%m-%dT%H:%M:%SZ} {record.levelname} {message}"
        return f"{line}\n{trace}" if trace else line


def configure_logging(settings: ServiceSettings) -> None:
    """Send this process's log, warnings included, to standard error."""
    as_json = settings.log_format == "json" if settings.log_format else not sys.stderr.isatty()
    handler = logging.StreamHandler()
    handler.setFormatter(LineFormatter(settings, as_json=as_json))
    # Libraries stay at WARNING: below it, they print what they send, logins included.
    logging.basicConfig(handlers=[handler], level=logging.WARNING, force=True)
    logging.captureWarnings(True)
    for package in ("mainsight", "mainsight_adapters"):
        logging.getLogger(package).setLevel(settings.log_level.upper())
