"""Scenario files: a site, the state that it starts in, and what happens to it."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from datetime import date, datetime, time
from functools import cached_property, partial
from pathlib import Path
from typing import Annotated, Any

from pydantic import Field

from plant.spec import Spec, Text
from scadasim.errors import InputError, shorten, suggest
from scadasim.inputs.files.dates import FIRST_YEAR, LAST_YEAR
from scadasim.inputs.files.document import Document
from scadasim.inputs.files.locate import NameOrPath, bundled, find
from scadasim.inputs.files.schema import validate
from scadasim.inputs.files.units import parse_duration
from scadasim.inputs.formats.full_supply import with_full_supply
from scadasim.inputs.formats.rainfall import rain_before_mm
from scadasim.inputs.formats.schedule import MAX_STAGGER_S, Schedule, join_schedules, load_schedule
from scadasim.inputs.formats.sediment import Sediment, SedimentTable, read_sediment
from scadasim.inputs.formats.series import Series, load_series, require_overlap
from scadasim.inputs.formats.settings import read_values
from scadasim.inputs.site.site import Site, load_site
from scadasim.inputs.site.site_tags import site_tags
from scadasim.inputs.site.tags import TagSet

VERSION = 1
MAX_RECORDS = 5_000_000


@dataclass(frozen=True)
class Event:
    time_s: int
    values: Mapping[str, float]


@dataclass(frozen=True)
class Scenario:
    site: Site
    name: str = "Full supply"
    description: str = ""
    duration_s: int = 86_400
    record_every_s: int = 600
    start: datetime | None = None
    seed: int = 0
    initial: Mapping[str, float] = field(default_factory=dict)
    events: tuple[Event, ...] = ()
    series: tuple[Series, ...] = ()
    schedule: Schedule | None = None
    stagger_s: int = 0
    sediment: Sediment | None = None
    site_file: Path | None = None

    @cached_property
    def tags(self) -> TagSet:
        return site_tags(self.site, self.site.build_plant())

    def starting_with(self, values: Mapping[str, float]) -> "Scenario":
        """Other starting values. A tag that is given one no longer follows a series."""
        series = tuple(series for series in self.series if series.tag not in values)
        return replace(self, initial={**self.initial, **values}, series=series)


class _EventEntry(Spec):
    at: Any
    set: dict[str, Any]


class _SeriesEntry(Spec):
    tag: Text
    file: Text
    column: Text | None = None


class _SeasonEntry(Spec):
    start: Any
    end: Any


class _ScenarioFile(Spec):
    site: Text
    description: Text = ""
    duration: Any
    record_every: Any = "10min"
    start: Any = None
    seed: Annotated[int, Field(ge=0, lt=2**63)] = 0
    schedules: Annotated[list[Text], Field(max_length=100)] = Field(default_factory=list)
    stagger: Any = 0
    full_supply: Annotated[list[_SeasonEntry], Field(max_length=100)] = Field(default_factory=list)
    initial: dict[str, Any] = Field(default_factory=dict)
    events: list[_EventEntry] = Field(default_factory=list)
    series: Annotated[list[_SeriesEntry], Field(max_length=50)] = Field(default_factory=list)
    sediment: SedimentTable | None = None


def load_scenario(reference: NameOrPath | Scenario | Site) -> Scenario:
    """A site may stand for a scenario: a day at full supply in which nothing happens."""
    if isinstance(reference, Scenario):
        return reference
    if isinstance(reference, Site):
        return Scenario(reference)
    try:
        path = find("scenario", reference)
    except InputError:
        if str(reference).removesuffix(".toml") in bundled("site"):
            return Scenario(load_site(reference))
        hint = suggest(str(reference), [*bundled("scenario"), *bundled("site")])
        message = f"{shorten(str(reference))} is no file, and no bundled scenario or site{hint}"
        raise InputError(message) from None
    document = Document(path, VERSION)
    if "site" not in document.data and document.data.keys() & {"canals", "structures", "extends"}:
        return Scenario(load_site(path), site_file=path)
    return _read(document)


def _read(document: Document) -> Scenario:
    entries = validate(_ScenarioFile, document.data, document.fault)
    with document.at("site"):
        site_path = find("site", entries.site, document.path)
    site = load_site(site_path)
    tags = Scenario(site).tags
    with document.at("duration"):
        duration_s = _positive(entries.duration)
    with document.at("record_every"):
        record_every_s = _positive(entries.record_every)
        if duration_s / record_every_s > MAX_RECORDS:
            raise InputError(f"gives more than {MAX_RECORDS:,} rows; record less often")
    with document.at("schedules"):
        seasons = [load_schedule(name, site, document.path) for name in entries.schedules]
        schedule = join_schedules(seasons) if seasons else None
    with document.at("stagger"):
        if (stagger_s := parse_duration(entries.stagger)) > MAX_STAGGER_S:
            raise InputError("must be at most 24 h")
    with document.at("start"):
        first_day = schedule.periods[0].start if schedule else None
        given = first_day if entries.start is None else entries.start
        start = None if given is None else _moment(given)
    for index, season in enumerate(entries.full_supply):
        with document.at("full_supply", index):
            first, last = (_moment(day).date() for day in (season.start, season.end))
            schedule = with_full_supply(schedule, first, last)

    initial = read_values(entries.initial, ("initial",), tags, document)
    events = []
    for index, event in enumerate(entries.events):
        with document.at("events", index, "at"):
            time_s = _event_time(event.at, start, duration_s)
        events.append(
            Event(time_s, read_values(event.set, ("events", index, "set"), tags, document))
        )
    series: dict[str, Series] = {}
    for index, entry in enumerate(entries.series):
        with document.at("series", index, "tag"):
            tag = tags.writable(entry.tag)
            if not tag.continuous:
                raise InputError("a series drives an inflow, demand, opening, setpoint or rain")
            if tag.name in series or tag.name in initial:
                raise InputError(f"{tag.name} is already given by a series or by [initial]")
        with document.at("series", index, "file"):
            path = document.path.parent / entry.file
            series[tag.name] = load_series(path, tag, entry.column, start)
            require_overlap(series[tag.name].times_s, duration_s)
    for name, rain in series.items():
        if tags[name].quantity == "rain" and rain.times_s[0] < 0:
            fallen_mm = rain_before_mm(rain.times_s, rain.values)
            initial.setdefault(f"{tags[name].device}.antecedent_rain", fallen_mm)
    sediment = None
    if entries.sediment is not None:
        event_time = partial(_event_time, start=start, duration_s=duration_s)
        sediment = read_sediment(entries.sediment, site, document, start, duration_s, event_time)
    return Scenario(
        site=site,
        name=document.name,
        description=entries.description,
        duration_s=duration_s,
        record_every_s=record_every_s,
        start=start,
        seed=entries.seed,
        initial=initial,
        events=tuple(sorted(events, key=lambda event: event.time_s)),
        series=tuple(series.values()),
        schedule=schedule,
        stagger_s=stagger_s,
        sediment=sediment,
        site_file=site_path,
    )


def _positive(given: object) -> int:
    if (seconds := parse_duration(given)) == 0:
        raise InputError("must be longer than zero")
    return seconds


def _moment(given: object) -> datetime:
    if isinstance(given, str):
        try:
            given = datetime.fromisoformat(given)
        except ValueError:
            raise InputError(f"{shorten(given)} is not a date like 2007-04-16") from None
    if not isinstance(given, date) or not FIRST_YEAR <= given.year <= LAST_YEAR:
        raise InputError(f"should be a date like 2007-04-16, from {FIRST_YEAR} to {LAST_YEAR}")
    if isinstance(given, datetime):
        return given.replace(tzinfo=None, microsecond=0)
    return datetime.combine(given, time())


def _event_time(given: object, start: datetime | None, duration_s: int) -> int:
    if isinstance(given, date) or (isinstance(given, str) and given.count("-") > 1):
        if start is None:
            raise InputError("an event on a date needs `start` or a schedule")
        time_s = round((_moment(given) - start).total_seconds())
    else:
        time_s = parse_duration(given)
    if not 0 <= time_s <= duration_s:
        raise InputError(f"lies outside the run, which lasts {duration_s / 3600:g} h")
    return time_s
