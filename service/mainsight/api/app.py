"""The routes put together, behind their guards."""

from collections.abc import Mapping
from importlib.metadata import version

from fastapi import APIRouter, FastAPI
from fastapi.middleware.cors import CORSMiddleware
from fastapi_offline import FastAPIOffline

from mainsight.api import (
    alarms,
    estimates,
    forecast,
    live,
    network,
    readings,
    scrape,
    sensors,
    status,
    what_if,
    zones,
)
from mainsight.api.bodies import Bodies
from mainsight.api.connections import ConnectionGuard
from mainsight.api.origins import OriginGuard, allowed_origins
from mainsight.api.refusals import Refusals
from mainsight.api.schemas import Problem
from mainsight.api.served import ServedSite
from mainsight.api.staleness import Freshness
from mainsight.api.tokens import TokenGuard, role_for
from mainsight.console import routes as console
from mainsight.monitoring.metrics import Metrics
from mainsight.settings import ServiceSettings

_DESCRIPTION = """Real-time state estimation for water distribution networks.

If the service has tokens, give yours under **Authorize**.

`WS /v1/sites/{name}/live?since=` sends an `EstimateMessage` for each scan, and a message of type
`alarm` for each change of an alarm. With `since`, those after that time come first.
"""


def create_app(
    sites: Mapping[str, ServedSite], settings: ServiceSettings, metrics: Metrics
) -> FastAPI:
    """`sites` may be filled until the first request."""
    app: FastAPI = FastAPIOffline(
        title="Mainsight",
        version=version("mainsight"),
        description=_DESCRIPTION,
        redoc_url=None,
        swagger_ui_parameters={"validatorUrl": None},
        generate_unique_id_function=lambda route: route.name,
    )
    app.state.sites, app.state.settings, app.state.metrics = sites, settings, metrics
    app.state.bodies, app.state.freshness, app.state.tails = Bodies(settings), Freshness(), {}
    app.state.refusals = refusals = Refusals(settings, metrics)
    refusals.answer_for(app)
    _add_routes(app)
    _describe_tokens(app)
    # A request meets these from the last to the first.
    app.add_middleware(ConnectionGuard, settings, refusals, metrics)
    app.add_middleware(TokenGuard, settings, refusals)
    if origins := allowed_origins(settings):
        app.add_middleware(
            CORSMiddleware,
            allow_origins=origins,
            allow_methods=["*"],
            allow_headers=["Authorization"],
        )
    app.add_middleware(OriginGuard, settings, refusals)
    return app


def _add_routes(app: FastAPI) -> None:
    per_site = APIRouter(
        prefix="/v1/sites/{name}",
        responses={
            404: {"model": Problem, "description": "No such site or scan"},
            422: {"model": Problem, "description": "The request cannot be understood"},
            429: {"model": Problem, "description": "Too much at once; try again"},
            503: {"model": Problem, "description": "The store failed; try again"},
        },
    )
    for module in (readings, estimates, alarms, network, sensors, zones, forecast, what_if, live):
        per_site.include_router(module.router)
    app.include_router(per_site)
    app.include_router(status.router)
    app.include_router(scrape.router)
    app.include_router(console.router)


def _describe_tokens(app: FastAPI) -> None:
    """Write into the schema what TokenGuard asks of each route, so that /docs can send it."""
    plain = app.openapi

    def with_tokens() -> dict[str, object]:
        schema = plain()
        schema["components"]["securitySchemes"] = {"token": {"type": "http", "scheme": "bearer"}}
        for path, operations in schema["paths"].items():
            for method, operation in operations.items():
                role = role_for(method.upper(), path)
                operation["security"] = [{"token": []}] if role else [{}, {"token": []}]
                if role:
                    operation["responses"] |= {
                        "401": {"description": "No token, or an unknown one"},
                        "403": {"description": f"The token lacks the {role} role"},
                    }
        return schema

    app.openapi = with_tokens  # type: ignore[method-assign]
