"""Checks a schedule before it runs: how it was read, which rules it breaks, and its volumes."""

from dataclasses import dataclass
from datetime import date

from scadasim.inputs.files.units import DAY_S
from scadasim.inputs.formats.schedule import ParsedSchedule
from scadasim.inputs.site.site import Site
from scadasim.offline.scheduling.need import Need
from scadasim.offline.scheduling.rotation import rotation_under
from scadasim.offline.scheduling.rules import (
    Breach,
    PeriodFlows,
    find_breaches,
    in_annual_closure,
    period_flows,
)

VERSION = 1
MAX_WARNINGS = 200


@dataclass(frozen=True)
class CheckedPeriod:
    """One period of a checked schedule. `supply` and `need` are shares of full supply."""

    start: date
    end: date
    closed: list[str]
    flows_m3s: dict[str, float]
    supply: float
    need: float | None


@dataclass(frozen=True)
class NameMatch:
    """A name in the schedule file, the offtake that it was matched to, and how it matched."""

    text: str
    offtake: str
    how: str


@dataclass(frozen=True)
class Volumes:
    """The total volumes that a schedule supplies and that are needed.

    `full_supply_m3` excludes the annual closure. `unmet_m3` is the sum of the deficits of the
    periods in which supply is below need.
    """

    supplied_m3: float
    full_supply_m3: float
    need_m3: float | None
    unmet_m3: float | None
    need_from: str | None


@dataclass(frozen=True)
class OfftakeShare:
    """The water that one offtake gets under a schedule, outside the annual closure."""

    id: str
    supplied_m3: float
    share_of_full: float
    share_of_total: float
    closed_days: int


@dataclass(frozen=True)
class ScheduleCheck:
    """The result of checking a schedule.

    `warnings` lists the notes on how the file was interpreted, then the message of each of the
    `breaches`.
    """

    version: int
    name: str
    layout: str
    periods: list[CheckedPeriod]
    warnings: list[str]
    breaches: list[Breach]
    matches: list[NameMatch]
    volumes: Volumes
    offtakes: list[OfftakeShare]
    eto_mm_day: list[float] | None


def check_schedule(parsed: ParsedSchedule, site: Site, need: Need | None) -> ScheduleCheck:
    """Check a schedule against the rotation rules, and against `need` if it is given."""
    schedule = parsed.schedule
    rotation = rotation_under(schedule, site)
    entries = period_flows(schedule, rotation)
    breaches = find_breaches(entries, rotation)
    warnings = [*parsed.notes, *(breach.message for breach in breaches)]
    if need and not need.covers(schedule.periods[0].start, schedule.periods[-1].end):
        warnings.append(f"The need is not shown: {need.source} covers {need.first} to {need.last}")
        need = None
    if len(warnings) > MAX_WARNINGS:
        warnings[MAX_WARNINGS:] = [f"and {len(warnings) - MAX_WARNINGS} more warnings"]
    needs = [need.mean(e.period.start, e.period.end) if need else 0.0 for e in entries]
    in_use = [e for e, shut in zip(entries, in_annual_closure(entries), strict=True) if not shut]
    days = sum(entry.period.days for entry in in_use)

    def volume_m3(shares: list[float]) -> float:
        weighted = sum(share * e.period.days for share, e in zip(shares, entries, strict=True))
        return round(weighted * rotation.full_m3s * DAY_S)

    unmet = [max(share - entry.supply, 0) for share, entry in zip(needs, entries, strict=True)]
    volumes = Volumes(
        volume_m3([entry.supply for entry in entries]),
        round(days * rotation.full_m3s * DAY_S),
        volume_m3(needs) if need else None,
        volume_m3(unmet) if need else None,
        need.source if need else None,
    )
    offtakes = []
    for index, (id_, full_m3s) in enumerate(
        zip(rotation.offtakes, rotation.flows_m3s, strict=True)
    ):
        if id_ in schedule.offtakes:
            open_days = sum(float(entry.flow_shares[index]) * entry.period.days for entry in in_use)
            supplied_m3 = round(open_days * full_m3s * DAY_S)
            shares = open_days / (days or 1), supplied_m3 / (volumes.supplied_m3 or 1)
            closed_days = sum(entry.period.days for entry in in_use if not entry.flow_shares[index])
            offtakes.append(OfftakeShare(id_, supplied_m3, *shares, closed_days))
    periods = [
        _checked_period(entry, schedule.offtakes, share if need else None)
        for entry, share in zip(entries, needs, strict=True)
        if not entry.is_gap
    ]
    return ScheduleCheck(
        version=VERSION,
        name=schedule.name,
        layout=parsed.layout,
        periods=periods,
        warnings=warnings,
        breaches=breaches[:MAX_WARNINGS],
        matches=[NameMatch(*match) for match in parsed.matches],
        volumes=volumes,
        offtakes=offtakes,
        eto_mm_day=need.eto_mm_day if need else None,
    )


def _checked_period(
    entry: PeriodFlows, offtakes: tuple[str, ...], need: float | None
) -> CheckedPeriod:
    period = entry.period
    closed = [offtake for offtake in offtakes if offtake in period.closed]
    flows, supply = dict(period.flows_m3s), round(entry.supply, 6)
    return CheckedPeriod(period.start, period.end, closed, flows, supply, need and round(need, 6))
