"""The routes put together, and the one form that every refusal takes."""

import logging
from collections.abc import Mapping
from importlib.metadata import version

from fastapi import APIRouter, FastAPI, Request
from fastapi.exceptions import RequestValidationError
from fastapi.responses import JSONResponse, RedirectResponse
from fastapi_offline import FastAPIOffline

from mainsight.api import estimates, live, network, readings, status
from mainsight.api.schemas import Problem
from mainsight.api.served import ServedSite
from mainsight_core.errors import InputError
from mainsight_core.history import StoreError

_DESCRIPTION = """Real-time state estimation for water distribution networks.

`WS /v1/sites/{name}/live?since=` sends an `EstimateMessage` for each scan. With `since`, the
scans after that time come first.
"""

_log = logging.getLogger(__name__)


def create_app(sites: Mapping[str, ServedSite]) -> FastAPI:
    app: FastAPI = FastAPIOffline(
        title="Mainsight",
        version=version("mainsight"),
        description=_DESCRIPTION,
        redoc_url=None,
        swagger_ui_parameters={"validatorUrl": None},
        generate_unique_id_function=lambda route: route.name,
    )
    app.state.sites = sites
    per_site = APIRouter(
        prefix="/v1/sites/{name}",
        responses={
            404: {"model": Problem, "description": "No such site or scan"},
            422: {"model": Problem, "description": "The request cannot be understood"},
            503: {"model": Problem, "description": "The store failed, and nothing was changed"},
        },
    )
    for module in (readings, estimates, network, live):
        per_site.include_router(module.router)
    app.include_router(per_site)
    app.include_router(status.router)

    @app.get("/", include_in_schema=False)
    async def home() -> RedirectResponse:
        return RedirectResponse("/docs")

    @app.exception_handler(InputError)
    async def bad_input(_: Request, error: InputError) -> JSONResponse:
        return _problem(422, str(error))

    @app.exception_handler(RequestValidationError)
    async def bad_parameter(_: Request, error: RequestValidationError) -> JSONResponse:
        return _problem(422, "\n".join(f"{e['loc'][-1]}: {e['msg']}" for e in error.errors()))

    @app.exception_handler(StoreError)
    async def store_failed(request: Request, error: StoreError) -> JSONResponse:
        _log.error("%s %s: %s", request.method, request.url.path, error)
        return _problem(503, f"{error}; nothing was changed, so send the request again")

    return app


def _problem(status_code: int, detail: str) -> JSONResponse:
    # The detail may quote the request, which may hold half characters.
    return JSONResponse({"detail": detail.encode(errors="replace").decode()}, status_code)
