"""The console's files, ready to send."""

import gzip
import hashlib
from dataclasses import dataclass
from functools import cache, lru_cache
from importlib.util import find_spec
from pathlib import Path

_STATIC = Path(__file__).with_name("static")
_PLOTLY = "plotly.min.js"
_LIST_HERE = "<!-- the other style sheets and the first modules, listed by the server -->"
_FIRST_MODULES = ("base", "shell", "feed", "overview", "map")

# Not from `mimetypes`, which on Windows believes a registry that often calls scripts plain text.
_MEDIA_TYPES = {
    ".css": "text/css; charset=utf-8",
    ".html": "text/html; charset=utf-8",
    ".js": "text/javascript; charset=utf-8",
    ".svg": "image/svg+xml",
}


@dataclass(frozen=True)
class File:
    media_type: str
    plain: bytes
    gzipped: bytes
    etag: str


def page(*, asks_for_token: bool) -> File:
    """It lists the first paint's modules, which a browser would find only import by import."""
    names = sorted(_paths())
    sheets = [name for name in names if name.endswith(".css") and name != "css/base.css"]
    modules = [name for name in names if name.startswith(tuple(f"js/{m}/" for m in _FIRST_MODULES))]
    links = [f'<link rel="stylesheet" href="console/{name}">' for name in sheets]
    links += [f'<link rel="modulepreload" href="console/{name}">' for name in modules]
    if asks_for_token:
        links.append('<meta name="mainsight-tokens">')
    text = (_STATIC / "index.html").read_text("utf-8").replace(_LIST_HERE, "\n    ".join(links))
    return _packed(text.encode(), ".html")


def find(name: str) -> File | None:
    """The name is looked up, and never joined to a path."""
    path = plotly_script() if name == _PLOTLY else _paths().get(name)
    return _read(path, path.stat().st_mtime_ns) if path else None


def plotly_script() -> Path:
    """In plotly's wheel. Importing the package would cost time and memory for nothing."""
    spec = find_spec("plotly")
    if spec is None or spec.origin is None:
        raise ModuleNotFoundError("the console's charts need the package plotly")
    return Path(spec.origin).parent / "package_data" / _PLOTLY


@cache
def _paths() -> dict[str, Path]:
    served = _MEDIA_TYPES.keys() - {".html"}
    return {p.relative_to(_STATIC).as_posix(): p for p in _STATIC.rglob("*") if p.suffix in served}


@lru_cache(maxsize=256)
def _read(path: Path, _changed_ns: int) -> File:
    return _packed(path.read_bytes(), path.suffix)


def _packed(plain: bytes, suffix: str) -> File:
    # Weak, since one tag stands for both encodings.
    etag = f'W/"{hashlib.sha256(plain).hexdigest()[:32]}"'
    return File(_MEDIA_TYPES[suffix], plain, gzip.compress(plain, 4, mtime=0), etag)
