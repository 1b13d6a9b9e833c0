"""The journal: reading, searching and exporting it, and writing notes in it."""

import asyncio
from collections.abc import Iterator, Sequence
from datetime import datetime
from typing import Annotated, Any

from fastapi import APIRouter, Query, Request
from pydantic import BaseModel, StringConstraints

from hmi.access import Operator, Viewer
from hmi.body import RequestBody
from hmi.downloads import CsvFile, Readable
from scadasim.charts.wording import entry_in_words, simulated_time
from scadasim.engine.journal import JournalEntry
from scadasim.live.scada.journal import NOTE, EntryFilter
from scadasim.live.scada.plant_session import PlantSession
from scadasim.live.scada.view import View

MAX_NOTE_LENGTH = 1000
_ENTRIES_AT_A_TIME = 1000
_SEARCHED = ("text", "message", "user", "source", "date", "alarm")
_READABLE_HEADINGS = (
    "Simulated time", "What", "From", "To", "Unit", "Who", "Route", "Run", "Real time (UTC)",
)  # fmt: skip

router = APIRouter(tags=["History"])

_Before = Annotated[int | None, Query(ge=1, le=2**53, description="Only ids below this one.")]
_Search = Annotated[str, Query(max_length=200, description="Words that must all be in an entry.")]


class EventReport(BaseModel):
    """One entry of the journal.

    `source` is the route, or "note". `time_s` is simulated time in the run `run`.

    `date` is what the simulated clock showed then, if there was a calendar. `text` is the entry in
    words, with names in place of ids. `unit` is that of `old` and `new`.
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
    text: str
    unit: str | None


class Note(RequestBody):
    """What an operator writes in the journal."""

    text: Annotated[
        str, StringConstraints(strip_whitespace=True, min_length=1, max_length=MAX_NOTE_LENGTH)
    ]


def _in_words(view: View, entry: dict[str, Any]) -> dict[str, Any]:
    text, tag = entry["message"], entry["tag"]
    if entry["source"] != NOTE:
        text = entry_in_words(view.names, view.tags, text, tag, entry["old"], entry["new"])
    return entry | {"text": text, "unit": view.tags[tag].unit if tag in view.tags else None}


def _pages(
    session: PlantSession, kind: EntryFilter, search: str, before: int | None, size: int
) -> Iterator[list[dict[str, Any]]]:
    """What a search finds in each `size` entries, newest first. A page may be empty."""
    words = search.casefold().split()

    def is_found(entry: dict[str, Any]) -> bool:
        searched = " ".join(entry[key] or "" for key in _SEARCHED).casefold()
        return all(word in searched for word in words)

    while entries := session.journal.newest(size, kind, before):
        yield list(filter(is_found, (_in_words(session.view, entry) for entry in entries)))
        before = entries[-1]["id"]


@router.get("/events")
async def read_events(
    context: Viewer,
    request: Request,
    limit: Annotated[int, Query(ge=1, le=10_000)] = 1000,
    kind: EntryFilter = "all",
    before: _Before = None,
    search: _Search = "",
) -> list[EventReport]:
    """The journal, newest first."""
    found: list[dict[str, Any]] = []
    size = _ENTRIES_AT_A_TIME if search else limit
    for page in _pages(context.session, kind, search, before, size):
        found += page
        if len(found) >= limit or await request.is_disconnected():
            break
        await asyncio.sleep(0)  # the plant runs on during a long search
    return [EventReport(**entry) for entry in found[:limit]]


@router.post("/events", status_code=201)
async def write_note(context: Operator, note: Note) -> EventReport:
    """Add a note to the journal. It cannot be changed or removed."""
    session = context.session
    entry = JournalEntry(session.simulation.time_s, NOTE, note.text, user=context.user.name)
    session.journal.add(entry, session.simulation.date)
    return EventReport(**_in_words(session.view, session.journal.waiting[-1]))


@router.get("/events.csv", response_class=CsvFile)
async def export_events(
    context: Viewer, kind: EntryFilter = "all", search: _Search = "", readable: Readable = False
) -> CsvFile:
    """The whole journal, or what a search finds in it, newest first."""

    def rows() -> Iterator[Sequence[object] | None]:
        columns = list(EventReport.model_fields)
        yield _READABLE_HEADINGS if readable else columns
        for page in _pages(context.session, kind, search, None, _ENTRIES_AT_A_TIME):
            for entry in page:
                yield _readable_row(entry) if readable else [entry[key] for key in columns]
            yield None

    return CsvFile("journal", rows())


def _readable_row(entry: dict[str, Any]) -> list[object]:
    when = simulated_time(entry["time_s"], entry["date"] and datetime.fromisoformat(entry["date"]))
    fields = (entry[key] for key in ("text", "old", "new", "unit", "user", "source", "run"))
    return [when, *fields, entry["wall_time"][:19].replace("T", " ")]
