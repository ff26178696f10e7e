"""The last guard for secrets: text on its way to a log or a reply."""

import os
import re
from collections.abc import Callable
from urllib.parse import unquote

from pydantic import SecretStr

from mainsight.settings import ServiceSettings

_HIDDEN = "***"
_IN_URL = re.compile(r"(://[^\s:/@]{0,200}:)(\S{1,500})(?=@)")
_IN_QUERY = re.compile(r"([?&]\w{0,20}(?:password|token)=)([^\s&\"']+)", re.IGNORECASE)
# To hide a password such as "postgres" or "water" wherever it stands would garble the log, and
# so give it away. Those are hidden where a URL holds them.
_WORD = re.compile(r".{0,5}|[a-z]{0,12}")


def redactor(settings: ServiceSettings) -> Callable[[str], str]:
    """Hides the tokens, the MAINSIGHT_*PASSWORD variables, and the password of any URL."""
    secrets = {token for tokens in settings.tokens.values() for token in tokens}
    for name, value in os.environ.items():
        if name.startswith("MAINSIGHT_") and name.endswith("PASSWORD"):
            secrets.add(value)
    for url in (settings.database, settings.redis):
        secrets.update(_passwords_in(url))
    longest_first = sorted((s for s in secrets if not _WORD.fullmatch(s)), key=len, reverse=True)

    def redact(text: str) -> str:
        for secret in longest_first:
            text = text.replace(secret, _HIDDEN)
        return _IN_QUERY.sub(rf"\1{_HIDDEN}", _IN_URL.sub(rf"\1{_HIDDEN}", text))

    return redact


def _passwords_in(url: SecretStr | None) -> list[str]:
    text = url.get_secret_value() if url else ""
    found = [match[2] for pattern in (_IN_URL, _IN_QUERY) for match in pattern.finditer(text)]
    return [*found, *map(unquote, found)]
