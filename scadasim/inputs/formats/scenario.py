"""Scenario files: a site, the state that it starts in, and what happens to it."""

import os
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from datetime import date, datetime, time
from functools import cached_property, partial
from pathlib import Path
from typing import Annotated, Any, Self

from pydantic import Field, model_validator

from plant.spec import Spec, SpecError, Text
from scadasim.errors import InputError, counted, shorten, suggest
from scadasim.inputs.files.dates import FIRST_YEAR, LAST_YEAR
from scadasim.inputs.files.document import Document
from scadasim.inputs.files.locate import NameOrPath, bundled, find
from scadasim.inputs.files.schema import validate
from scadasim.inputs.files.units import parse_duration
from scadasim.inputs.formats.full_supply import with_full_supply
from scadasim.inputs.formats.rainfall import rain_before_mm
from scadasim.inputs.formats.run_signal import require_overlap, with_unit
from scadasim.inputs.formats.scenario_files import with_absolute_paths, write_scenario
from scadasim.inputs.formats.schedule import MAX_STAGGER_S, Schedule, join_schedules, load_schedule
from scadasim.inputs.formats.sediment import Sediment, SedimentTable, read_sediment
from scadasim.inputs.formats.series import Series, load_series, series_of
from scadasim.inputs.formats.settings import by_tag, read_values
from scadasim.inputs.site.site import Site, load_site
from scadasim.inputs.site.site_tags import site_tags
from scadasim.inputs.site.tags import TagSet

VERSION = 1
MAX_RECORDS, MAX_POINTS = 5_000_000, 100_000


@dataclass(frozen=True)
class Event:
    """Tags that are set at one time of a run. Controllers know beforehand of those `announced`."""

    time_s: int
    values: Mapping[str, float]
    announced: Mapping[str, float] = field(default_factory=dict)


@dataclass(frozen=True, repr=False)
class Scenario:
    """A site, the state that it starts in, and what happens to it. Values are in SI units.

    Get one from `load_scenario` or `build_scenario`. It cannot be changed in place: `changed` and
    `with_event` each return a checked copy.

    Examples:
        >>> scenario = scadasim.load_scenario("refusal-head")
        >>> scenario.events[0].time_s
        7200
    """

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
    # The keys that it was read from, with absolute paths. `dataclasses.replace` drops them, since
    # they would no longer describe it.
    _keys: dict[str, Any] | None = field(default=None, init=False, compare=False)

    def __post_init__(self) -> None:
        if not isinstance(self.site, Site):
            raise InputError("make a scenario with scadasim.build_scenario(site, duration=...)")

    def __repr__(self) -> str:
        size = f"{self.duration_s / 3600:g} h, {counted(len(self.events), 'event')}"
        return f"<Scenario {self.name!r} on {self.site.name!r}: {size}>"

    @cached_property
    def tags(self) -> TagSet:
        return site_tags(self.site, self.site.build_plant())

    def starting_with(self, values: Mapping[str, float]) -> "Scenario":
        """Other starting values. A tag that is given one no longer follows a series."""
        series = tuple(series for series in self.series if series.tag not in values)
        return replace(self, initial={**self.initial, **values}, series=series)

    def changed(self, **keys: Any) -> "Scenario":
        """A copy in which `name` or top-level keys of the scenario file are replaced whole.

        `site` may be a `Site`. `None` removes a key. The files that it names are read again.

        Examples:
            >>> scadasim.load_scenario("three-pools").changed(name="Long", duration="3d")
            <Scenario 'Long' on 'Three pools': 72 h, 0 events>
        """
        name = keys.pop("name", self.name)
        return _build(name, self._source_keys() | keys, None if "site" in keys else self)

    def with_event(self, at: object, values: Mapping[str, object]) -> "Scenario":
        """A copy with one more event.

        Args:
            at: Seconds from the start, a text such as "2h", or a date.
            values: By tag, a number in its SI unit or a text such as "67 cusecs".

        Examples:
            >>> scadasim.load_scenario("three-pools").with_event("2h", {"north.demand": 0})
            <Scenario 'Full supply' on 'Three pools': 24 h, 1 event>
        """
        events = self._source_keys().get("events", [])
        return self.changed(events=[*events, {"at": at, "set": values}])

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write a scenario file, which refers to other files by paths from its own folder.

        A site that no file holds is written beside it, as `<name>-site.toml`.
        """
        write_scenario(Path(path), self._source_keys(), self.site, VERSION)

    def _source_keys(self) -> dict[str, Any]:
        if self._keys is None:
            raise InputError("only a scenario from load_scenario or build_scenario has file keys")
        return self._keys


class _EventEntry(Spec):
    at: Any
    set: dict[str, Any]
    announced: bool | dict[str, Any] = False


class _SeriesEntry(Spec):
    tag: Text
    file: Text | None = None
    column: Text | None = None
    unit: Text | None = None
    cumulative: bool | None = None
    points: Annotated[list[Any], Field(min_length=1, max_length=MAX_POINTS)] | None = None

    @model_validator(mode="after")
    def _has_one_source(self) -> Self:
        if self.file is None and self.points is None:
            raise SpecError("is required, but missing; or give points", ("file",))
        if self.points is not None and (self.file or self.column):
            raise SpecError("take the place of file and column", ("points",))
        for key in ("unit", "cumulative"):
            if getattr(self, key) is not None and self.file is None:
                raise SpecError("goes with file", (key,))
        return self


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


AnyScenario = NameOrPath | Scenario | Site


def load_scenario(reference: AnyScenario, initial: Mapping[str, object] | None = None) -> Scenario:
    """Read a scenario file. A site may stand for one: a day in which nothing happens.

    Args:
        reference: A bundled name, a path, a `Site` or a `Scenario`.
        initial: Starting values by tag, laid over the scenario's. A number is in the tag's SI unit.

    Examples:
        >>> scadasim.load_scenario("refusal-head", {"gandaf.kp": 2.5}).initial["gandaf.kp"]
        2.5
    """
    scenario = _load(reference)
    if initial is None:
        return scenario
    values = scenario.tags.check(initial)
    if (keys := scenario._keys) is not None:
        series = [entry for entry in keys.get("series", []) if entry["tag"] not in values]
        keys = keys | {"initial": by_tag(keys.get("initial", {})) | values, "series": series}
    return _with_keys(scenario.starting_with(values), keys)


def build_scenario(site: NameOrPath | Site, name: str = "Scenario", **keys: Any) -> Scenario:
    """Build a scenario in Python.

    Args:
        site: A `Site`, a bundled name or a path.
        name: What reports call it.
        **keys: The keys of a scenario file, of which only `duration` is required. A time is in
            seconds, or is a text such as "2h". Paths are from the current folder.

    Examples:
        >>> scadasim.build_scenario(
        ...     "three-pools",
        ...     duration="2d",
        ...     events=[{"at": "2h", "set": {"north.demand": "20 cusecs"}}],
        ...     series=[{"tag": "tail.demand", "points": [("6h", 2.0), ("12h", 1.0)]}],
        ... )
        <Scenario 'Scenario' on 'Three pools': 48 h, 1 event>
    """
    return _build(name, {"site": site, **keys})


def _build(name: str, keys: dict[str, Any], same_site_as: Scenario | None = None) -> Scenario:
    site = keys.pop("site") if isinstance(keys.get("site"), Site) else None
    if same_site_as is not None:
        site = same_site_as.site
    scenario = _read(Document.of_keys("scenario", keys), site)
    site_file = same_site_as.site_file if same_site_as else scenario.site_file
    return _with_keys(replace(scenario, name=str(name), site_file=site_file), scenario._keys)


def _with_keys(scenario: Scenario, keys: dict[str, Any] | None) -> Scenario:
    object.__setattr__(scenario, "_keys", keys)
    return scenario


def _of_site(site: Site, reference: str | None = None, file: Path | None = None) -> Scenario:
    keys = {"site": reference, "duration": "1d"} if reference else {"duration": "1d"}
    return _with_keys(Scenario(site, site_file=file), keys)


def _load(reference: AnyScenario) -> Scenario:
    if isinstance(reference, Scenario):
        return reference
    if isinstance(reference, Site):
        return _of_site(reference)
    try:
        path = find("scenario", reference)
    except InputError:
        if str(reference).removesuffix(".toml") in bundled("site"):
            return _of_site(load_site(reference), str(reference))
        hint = suggest(str(reference), [*bundled("scenario"), *bundled("site")])
        message = f"{shorten(str(reference))} is no file, and no bundled scenario or site{hint}"
        raise InputError(message) from None
    document = Document(path, VERSION)
    if "site" not in document.data and document.data.keys() & {"canals", "structures", "extends"}:
        return _of_site(load_site(path), os.path.abspath(path), path)
    return _read(document)


def _read(document: Document, site: Site | None = None) -> Scenario:
    """With a `site`, the document need name none."""
    site_path = None
    entries = validate(
        _ScenarioFile, ({"site": ""} if site else {}) | document.data, document.fault
    )
    if site is None:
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
        # A zone matters only beside a log that has one too.
        zoned = datetime.fromisoformat(given) if isinstance(given, str) else given
        log_start = start and start.replace(tzinfo=getattr(zoned, "tzinfo", None))
    for index, season in enumerate(entries.full_supply):
        with document.at("full_supply", index):
            first, last = (_moment(day).date() for day in (season.start, season.end))
            schedule = with_full_supply(schedule, first, last)

    initial = read_values(entries.initial, ("initial",), tags, document)
    events = []
    for index, event in enumerate(entries.events):
        with document.at("events", index, "at"):
            time_s = _event_time(event.at, start, duration_s)
        values = read_values(event.set, ("events", index, "set"), tags, document)
        announced = values if event.announced else {}
        if isinstance(event.announced, dict):
            announced = read_values(event.announced, ("events", index, "announced"), tags, document)
        events.append(Event(time_s, values, announced))
    series: dict[str, Series] = {}
    for index, entry in enumerate(entries.series):
        with document.at("series", index, "tag"):
            tag = tags.writable(entry.tag)
            if not tag.continuous:
                raise InputError("a series drives an inflow, demand, opening, setpoint or rain")
            if tag.name in series or tag.name in initial:
                raise InputError(f"{tag.name} is already given by a series or by [initial]")
        with document.at("series", index, "points" if entry.file is None else "file"):
            if entry.file is None:
                series[tag.name] = series_of(entry.points or (), tag, partial(_time_s, start=start))
            else:
                path, column = (
                    document.path.parent / entry.file,
                    with_unit(entry.column, entry.unit),
                )
                series[tag.name] = load_series(
                    path, tag, column, log_start, duration_s, entry.cumulative
                )
            times_s = series[tag.name].times_s
            require_overlap(times_s[0], times_s[-1], duration_s)
    for name, rain in series.items():
        if tags[name].quantity == "rain" and rain.times_s[0] < 0:
            fallen_mm = rain_before_mm(rain.times_s, rain.values)
            initial.setdefault(f"{tags[name].device}.antecedent_rain", fallen_mm)
    sediment = None
    if entries.sediment is not None:
        event_time = partial(_event_time, start=start, duration_s=duration_s)
        sediment = read_sediment(
            entries.sediment, site, document, log_start, duration_s, event_time
        )
    scenario = Scenario(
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
    return _with_keys(scenario, with_absolute_paths(document.data, document.path))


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


def _time_s(given: object, start: datetime | None) -> int:
    """Seconds from the start, from a duration or a date."""
    if isinstance(given, date) or (isinstance(given, str) and given.count("-") > 1):
        if start is None:
            raise InputError("an event on a date needs `start` or a schedule")
        return round((_moment(given) - start).total_seconds())
    return parse_duration(given)


def _event_time(given: object, start: datetime | None, duration_s: int) -> int:
    if not 0 <= (time_s := _time_s(given, start)) <= duration_s:
        raise InputError(f"lies outside the run, which lasts {duration_s / 3600:g} h")
    return time_s
