"""The past: trends and the water account, as JSON and as CSV."""

from dataclasses import astuple, dataclass, fields
from typing import Annotated, Literal

from fastapi import APIRouter, Depends, Query

from hmi.access import Viewer
from hmi.downloads import CsvFile, Readable
from scadasim.live.scada.plant_session import PlantSession
from scadasim.live.scada.runs import Run, list_runs
from scadasim.live.scada.trends import MAX_TREND_TAGS, Trend, find_run, recent_history
from scadasim.live.scada.water import Delivery

_LAST = 2**53
_POINTS = {"pools": 72, "level": 300, "flow": 300}

router = APIRouter(tags=["History"])

_Run = Annotated[int | None, Query(ge=1, le=_LAST, description="An earlier run; see /api/runs.")]
_Days = Annotated[int, Query(ge=1, le=3660)]


@dataclass
class TimeWindow:
    """The query of a trend: its tags, its span and its run."""

    tags: Annotated[str, Query(description=f"Up to {MAX_TREND_TAGS}, between commas.")]
    since_s: Annotated[int, Query(ge=-_LAST, le=_LAST)] = 0
    until_s: Annotated[int, Query(ge=0, le=_LAST)] = _LAST
    run: _Run = None

    def trend(self, session: PlantSession) -> Trend:
        return Trend(session, self.tags.split(","), self.since_s, self.until_s, self.run)


@router.get("/trend")
async def read_trend(
    context: Viewer, span: Annotated[TimeWindow, Depends()]
) -> dict[str, list[int | float | None]]:
    """`time_s`, and a list for each tag, with null where its quality was bad.

    There is a value a minute for up to 50 hours of the last 14 days. Otherwise each is the mean of
    the 15 minutes or 6 hours up to its time, and `TAG:min` and `TAG:max` give the extremes.
    """
    return span.trend(context.session).columns()


@router.get("/trend.csv", response_class=CsvFile)
async def export_trend(
    context: Viewer, span: Annotated[TimeWindow, Depends()], readable: Readable = False
) -> CsvFile:
    """The same columns, in SI units, in the finest steps that are kept of the whole span."""
    trend = span.trend(context.session)
    return CsvFile("trend", trend.readable_rows() if readable else trend.rows())


@router.get("/recent")
async def read_recent(
    context: Viewer,
    of: Literal["pools", "level", "flow"] = "pools",
    span_s: Annotated[int, Query(ge=600, le=14 * 86_400)] = 21_600,
) -> dict[str, list[int | float | None]]:
    """A coarse trend of the whole network over the last `span_s`, in the form of `/trend`.

    It is of the watched level of all `pools`, or of each `level` or `flow` along the canals.
    """
    view = context.session.view
    if of == "pools":
        tags = [pool.level for pool in view.pools if pool.level]
    else:
        along = (each["tag"] for route in view.routes for each in route["tags"][of])
        tags = list(dict.fromkeys(along))
    return recent_history(context.session, tags, span_s, _POINTS[of])


@router.get("/water")
async def read_water_account(context: Viewer, days: _Days = 7, run: _Run = None) -> list[Delivery]:
    """What each offtake asked for and got on each of the last days, oldest first."""
    return context.session.water.days(find_run(context.session, run), days)


@router.get("/water.csv", response_class=CsvFile)
async def export_water_account(
    context: Viewer, days: _Days = 7, run: _Run = None, readable: Readable = False
) -> CsvFile:
    deliveries = await read_water_account(context, days, run)
    if not readable:
        return CsvFile("water", [[f.name for f in fields(Delivery)], *map(astuple, deliveries)])
    names = context.session.view.names
    headings = ("Day", "Offtake", "Asked for (m3)", "Delivered (m3)", "Short (m3)")
    rows = (
        (each.day, names.of(each.offtake), each.asked_m3, each.delivered_m3, each.shortfall_m3)
        for each in deliveries
    )
    return CsvFile("water", [headings, *rows])


@router.get("/runs")
async def read_runs(context: Viewer) -> list[Run]:
    """The runs that the data folder holds, the present one first."""
    context.session.save_if_changed()
    return list_runs(context.session.database)
