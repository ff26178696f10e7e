"""Keeps the passwords of store URLs out of messages."""

import re
from urllib.parse import unquote


def without_secrets(error: BaseException, url: str) -> str:
    """What the error says, on one line."""
    text = " ".join(str(error).split())
    if not text:
        return "no answer in time" if isinstance(error, TimeoutError) else type(error).__name__
    found = re.findall(r"://[^:/]*:(.+)@", url) + re.findall(r"password=([^&]+)", url)
    for secret in (*found, *map(unquote, found)):
        text = text.replace(secret, "***")
    return text
