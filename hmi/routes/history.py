"""The past: trends, the water account and the journal, as JSON and as CSV."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import astuple, dataclass, fields
from typing import Annotated

import numpy as np
from fastapi import APIRouter, Depends, Query
from pydantic import BaseModel

from hmi.access import RequestContext, Viewer
from hmi.downloads import CsvFile
from plant.sections import Floats
from scadasim.errors import InputError
from scadasim.live.scada.historian import Trace
from scadasim.live.scada.journal import EntryFilter
from scadasim.live.scada.runs import Run, list_runs
from scadasim.live.scada.water import Delivery

MAX_TREND_TAGS = 20
MAX_TREND_ROWS = 3000
_LAST = 2**53

router = APIRouter(tags=["History"])

_Run = Annotated[int | None, Query(ge=1, le=_LAST, description="An earlier run; see /api/runs.")]
_Days = Annotated[int, Query(ge=1, le=3660)]
_Before = Annotated[int | None, Query(ge=1, le=_LAST, description="Only ids below this one.")]


class EventReport(BaseModel):
    """`source` is the route. `time_s` is simulated time in the run `run`.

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
    tags: Annotated[str, Query(description=f"Up to {MAX_TREND_TAGS}, between commas.")]
    since_s: Annotated[int, Query(ge=-_LAST, le=_LAST)] = 0
    until_s: Annotated[int, Query(ge=0, le=_LAST)] = _LAST
    run: _Run = None


def _run_of(seat: RequestContext, run: int | None) -> int:
    seat.desk.catch_up_history()
    if run is not None and all(run != known.id for known in list_runs(seat.desk.database)):
        raise InputError(f"there is no run {run}")
    return run or seat.desk.run_id


def _checked(seat: RequestContext, span: TimeWindow) -> tuple[int, list[str]]:
    run, names = _run_of(seat, span.run), list(dict.fromkeys(span.tags.split(",")))
    if len(names) > MAX_TREND_TAGS:
        raise InputError(f"a trend takes at most {MAX_TREND_TAGS} tags")
    tags = seat.desk.view.tags
    if unknown := [name for name in names if name not in tags]:
        for name in set(unknown) - seat.desk.historian.tags_of(run):
            tags.find(name)
    return run, names


def _listed(values: Floats, step_s: int) -> list[list[float | None]]:
    """A summary is a float32, whose digits beyond the seventh are noise."""
    rows = (values if step_s == 60 else np.round(values, 5)).tolist()
    return [[None if math.isnan(value) else value for value in row] for row in rows]


@router.get("/trend")
async def read_trend(
    seat: Viewer, span: Annotated[TimeWindow, Depends()]
) -> dict[str, list[int | float | None]]:
    """`time_s`, and a list for each tag, with null where its quality was bad.

    There is a value a minute for up to 50 hours of the last 14 days. Otherwise each is the mean of
    the 15 minutes or 6 hours up to its time, and `TAG:min` and `TAG:max` give the extremes.
    """
    (run, names), historian = _checked(seat, span), seat.desk.historian
    since_s = max(span.since_s, 0)
    tier = historian.finest_tier(run, since_s, span.until_s, MAX_TREND_ROWS)
    trace = historian.trace(run, tier, names, since_s, span.until_s)
    columns = _columns(names, trace)
    values = _listed(np.hstack(list(columns.values())).T, tier.step_s)
    return {"time_s": [*trace.times_s], **dict(zip(columns, values, strict=True))}


def _columns(names: Sequence[str], trace: Trace) -> dict[str, Floats]:
    blocks = {"": trace.mean}
    if trace.step_s > 60:
        blocks |= {":min": trace.least, ":max": trace.most}
    return {
        name + suffix: block[:, [column]]
        for column, name in enumerate(names)
        for suffix, block in blocks.items()
    }


@router.get("/trend.csv", response_class=CsvFile)
async def export_trend(seat: Viewer, span: Annotated[TimeWindow, Depends()]) -> CsvFile:
    """The same columns, in SI units, in the finest steps that are kept of the whole span."""
    (run, names), historian = _checked(seat, span), seat.desk.historian
    since_s = max(span.since_s, 0)
    tier = historian.finest_tier(run, since_s, span.until_s, math.inf)
    until_s = min(span.until_s, historian.last_s(run))

    def rows() -> Iterator[Sequence[object]]:
        yield ["time_s", *_columns(names, historian.trace(run, tier, names, 0, -1))]
        for start_s in range(since_s, until_s + 1, stride_s := 1000 * tier.step_s):
            trace = historian.trace(run, tier, names, start_s, min(start_s + stride_s - 1, until_s))
            table = _listed(np.hstack(list(_columns(names, trace).values())), tier.step_s)
            yield from ([time_s, *row] for time_s, row in zip(trace.times_s, table, strict=True))

    return CsvFile("trend", rows())


@router.get("/water")
async def read_water_account(seat: Viewer, days: _Days = 7, run: _Run = None) -> list[Delivery]:
    """What each offtake asked for and got on each of the last days, oldest first."""
    return seat.desk.water.days(_run_of(seat, run), days)


@router.get("/water.csv", response_class=CsvFile)
async def export_water_account(seat: Viewer, days: _Days = 7, run: _Run = None) -> CsvFile:
    deliveries = await read_water_account(seat, days, run)
    return CsvFile("water", [[f.name for f in fields(Delivery)], *map(astuple, deliveries)])


@router.get("/events")
async def read_events(
    seat: Viewer,
    limit: Annotated[int, Query(ge=1, le=10_000)] = 1000,
    kind: EntryFilter = "all",
    before: _Before = None,
) -> list[EventReport]:
    """The journal, newest first."""
    return [EventReport(**entry) for entry in seat.desk.journal.newest(limit, kind, before)]


@router.get("/events.csv", response_class=CsvFile)
async def export_events(seat: Viewer, kind: EntryFilter = "all") -> CsvFile:
    """The whole journal, newest first."""

    def rows() -> Iterator[Sequence[object]]:
        yield (columns := list(EventReport.model_fields))
        before = None
        while entries := seat.desk.journal.newest(1000, kind, before):
            yield from ([entry[column] for column in columns] for entry in entries)
            before = entries[-1]["id"]

    return CsvFile("journal", rows())


@router.get("/runs")
async def read_runs(seat: Viewer) -> list[Run]:
    """The runs that the data folder holds, the present one first."""
    seat.desk.catch_up()
    return list_runs(seat.desk.database)
