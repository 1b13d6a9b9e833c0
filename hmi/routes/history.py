"""The past: trends, the water account and the journal, as JSON and as CSV."""

from collections.abc import Iterator, Sequence
from dataclasses import astuple, dataclass, fields
from typing import Annotated

from fastapi import APIRouter, Depends, Query
from pydantic import BaseModel

from hmi.access import Viewer
from hmi.downloads import CsvFile
from scadasim.live.scada.journal import EntryFilter
from scadasim.live.scada.plant_session import PlantSession
from scadasim.live.scada.runs import Run, list_runs
from scadasim.live.scada.trends import MAX_TREND_TAGS, Trend, find_run
from scadasim.live.scada.water import Delivery

_LAST = 2**53

router = APIRouter(tags=["History"])

_Run = Annotated[int | None, Query(ge=1, le=_LAST, description="An earlier run; see /api/runs.")]
_Days = Annotated[int, Query(ge=1, le=3660)]
_Before = Annotated[int | None, Query(ge=1, le=_LAST, description="Only ids below this one.")]


class EventReport(BaseModel):
    """One entry of the journal.

    `source` is the route. `time_s` is simulated time in the run `run`.

    `date` is what the simulated clock showed then, if there was a calendar.
    """

    id: int
    wall_time: str
    run: int | None
    time_s: int
    date: str | None
    source: str
    user: str
    message: str
    tag: str | None
    old: float | None
    new: float | None
    alarm: str | None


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
async def export_trend(context: Viewer, span: Annotated[TimeWindow, Depends()]) -> CsvFile:
    """The same columns, in SI units, in the finest steps that are kept of the whole span."""
    return CsvFile("trend", span.trend(context.session).rows())


@router.get("/water")
async def read_water_account(context: Viewer, days: _Days = 7, run: _Run = None) -> list[Delivery]:
    """What each offtake asked for and got on each of the last days, oldest first."""
    return context.session.water.days(find_run(context.session, run), days)


@router.get("/water.csv", response_class=CsvFile)
async def export_water_account(context: Viewer, days: _Days = 7, run: _Run = None) -> CsvFile:
    deliveries = await read_water_account(context, days, run)
    return CsvFile("water", [[f.name for f in fields(Delivery)], *map(astuple, deliveries)])


@router.get("/events")
async def read_events(
    context: Viewer,
    limit: Annotated[int, Query(ge=1, le=10_000)] = 1000,
    kind: EntryFilter = "all",
    before: _Before = None,
) -> list[EventReport]:
    """The journal, newest first."""
    return [EventReport(**entry) for entry in context.session.journal.newest(limit, kind, before)]


@router.get("/events.csv", response_class=CsvFile)
async def export_events(context: Viewer, kind: EntryFilter = "all") -> CsvFile:
    """The whole journal, newest first."""

    def rows() -> Iterator[Sequence[object]]:
        yield (columns := list(EventReport.model_fields))
        before = None
        while entries := context.session.journal.newest(1000, kind, before):
            yield from ([entry[column] for column in columns] for entry in entries)
            before = entries[-1]["id"]

    return CsvFile("journal", rows())


@router.get("/runs")
async def read_runs(context: Viewer) -> list[Run]:
    """The runs that the data folder holds, the present one first."""
    context.session.save_if_changed()
    return list_runs(context.session.database)
