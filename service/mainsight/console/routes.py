"""The routes that serve the console. They need no token, since the files hold no data."""

import re

from fastapi import APIRouter, HTTPException, Request, Response

from mainsight.console import files

_POLICY = (
    "default-src 'none'",
    "script-src 'self'",
    "style-src 'self' 'unsafe-inline'",  # plotly styles its charts inline
    "img-src 'self' data: blob:",
    "connect-src 'self'",
    "base-uri 'none'",
    "form-action 'none'",
    "frame-ancestors 'none'",
)
_HEADERS = {
    "Cache-Control": "no-cache",  # kept, but asked after, so that an upgrade mixes no old files in
    "Content-Security-Policy": "; ".join(_POLICY),
    "Cross-Origin-Resource-Policy": "same-origin",
    "Referrer-Policy": "no-referrer",
    "Vary": "Accept-Encoding",
    "X-Content-Type-Options": "nosniff",
}
_GZIP = re.compile(r"\bgzip\b(?!\s*;\s*q=0(\.0*)?\s*(,|$))", re.IGNORECASE)

router = APIRouter(include_in_schema=False)


@router.api_route("/", methods=["GET", "HEAD"])
def get_console(request: Request) -> Response:
    return _answer(files.page(asks_for_token=request.app.state.settings.has_tokens), request)


@router.api_route("/console/{path:path}", methods=["GET", "HEAD"])
def get_console_file(path: str, request: Request) -> Response:
    if file := files.find(path):
        return _answer(file, request)
    raise HTTPException(404, f"the console has no file {path!r}; it is served at /")


def _answer(file: files.File, request: Request) -> Response:
    headers = _HEADERS | {"ETag": file.etag}
    if file.etag in request.headers.get("if-none-match", ""):
        return Response(status_code=304, headers=headers)
    if _GZIP.search(request.headers.get("accept-encoding", "")):
        return Response(file.gzipped, 200, headers | {"Content-Encoding": "gzip"}, file.media_type)
    return Response(file.plain, 200, headers, file.media_type)
