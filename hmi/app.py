"""The FastAPI app."""

import mimetypes
from collections.abc import Collection
from importlib import resources
from pathlib import Path

from fastapi import FastAPI
from fastapi.responses import FileResponse
from fastapi.staticfiles import StaticFiles
from starlette.routing import Match, Mount
from starlette.types import Scope

from hmi.access import Scada
from hmi.errors import ERROR_RESPONSES, add_error_handlers
from hmi.guard import OriginGuard
from hmi.routes import (
    alarms,
    diagnostics,
    displays,
    forecast,
    history,
    instructor,
    journal,
    schedules,
    session,
    tags,
    training,
    tuning,
)
from scadasim import __version__, charts

_ROUTES = (
    tags,
    forecast,
    alarms,
    history,
    journal,
    schedules,
    tuning,
    displays,
    diagnostics,
    training,
    instructor,
    session,
)
_STATIC = Path(__file__).parent / "static"
_ABOUT = """Everything that the control room does goes through this API. Values are in SI units, and
times in simulated seconds. Where there are accounts, log in with `POST /api/session`."""


class _Pages(Mount):
    """It leaves the API to say for itself that a route or a method is wrong."""

    def matches(self, scope: Scope) -> tuple[Match, Scope]:
        is_page = scope["type"] == "http" and not scope["path"].startswith("/api/")
        return super().matches(scope) if is_page else (Match.NONE, {})


def create_app(scada: Scada, host_names: Collection[str] = ()) -> FastAPI:
    # Windows takes these from its registry, where some programs leave what browsers refuse.
    mimetypes.add_type("text/javascript", ".js")
    mimetypes.add_type("text/css", ".css")
    # FastAPI's own documentation pages load their scripts from the internet.
    app = FastAPI(
        title="scadasim",
        version=__version__,
        description=_ABOUT,
        docs_url=None,
        redoc_url=None,
        redirect_slashes=False,
    )
    app.state.scada, app.state.frames = scada, displays.Frames()
    app.add_middleware(OriginGuard, host_names)
    add_error_handlers(app)
    for module in _ROUTES:
        app.include_router(module.router, prefix="/api", responses=ERROR_RESPONSES)

    @app.get("/plotly.min.js", include_in_schema=False)
    async def plotly() -> FileResponse:
        return FileResponse(charts.plotly_script())

    @app.get("/docs", include_in_schema=False)
    async def docs() -> FileResponse:
        return FileResponse(_STATIC / "docs.html")

    app.mount("/swagger", StaticFiles(directory=str(resources.files("fastapi_offline") / "static")))
    app.mount("/charts", StaticFiles(directory=charts.STATIC))
    app.router.routes.append(_Pages("/", StaticFiles(directory=_STATIC, html=True)))
    return app
