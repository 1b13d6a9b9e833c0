"""All that is said of a schedule before it runs: how it was read, its breaches and its volumes."""

from dataclasses import dataclass
from datetime import date

from scadasim.inputs.files.units import DAY_S
from scadasim.inputs.formats.schedule import ParsedSchedule
from scadasim.inputs.site.site import Site
from scadasim.offline.scheduling.need import Need
from scadasim.offline.scheduling.rotation import rotation_under
from scadasim.offline.scheduling.rules import (
    Breach,
    Stage,
    find_breaches,
    in_annual_closure,
    stages_of,
)

VERSION = 1
MAX_WARNINGS = 200


@dataclass(frozen=True)
class CheckedPeriod:
    """`supply` and `need` are shares of full supply."""

    start: date
    end: date
    closed: list[str]
    flows_m3s: dict[str, float]
    supply: float
    need: float | None


@dataclass(frozen=True)
class NameMatch:
    text: str
    offtake: str
    how: str


@dataclass(frozen=True)
class Volumes:
    """Full supply leaves out the annual closure. `unmet_m3` sums the periods that fall short."""

    supplied_m3: float
    full_supply_m3: float
    need_m3: float | None
    unmet_m3: float | None
    need_from: str | None


@dataclass(frozen=True)
class OfftakeShare:
    id: str
    supplied_m3: float
    share_of_full: float
    share_of_total: float
    closed_days: int


@dataclass(frozen=True)
class ScheduleCheck:
    """`warnings` has, in words, what was interpreted and then each of the `breaches`."""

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


def check_schedule(reading: ParsedSchedule, site: Site, need: Need | None) -> ScheduleCheck:
    schedule = reading.schedule
    rotation = rotation_under(schedule, site)
    stages = stages_of(schedule, rotation)
    breaches = find_breaches(stages, rotation)
    warnings = [*reading.notes, *(breach.message for breach in breaches)]
    if need and not need.covers(schedule.periods[0].start, schedule.periods[-1].end):
        warnings.append(f"The need is not shown: {need.source} covers {need.first} to {need.last}")
        need = None
    if len(warnings) > MAX_WARNINGS:
        warnings[MAX_WARNINGS:] = [f"and {len(warnings) - MAX_WARNINGS} more warnings"]
    needs = [need.mean(s.period.start, s.period.end) if need else 0.0 for s in stages]
    in_use = [s for s, shut in zip(stages, in_annual_closure(stages), strict=True) if not shut]
    days = sum(stage.period.days for stage in in_use)

    def volume_m3(shares: list[float]) -> float:
        weighed = sum(share * s.period.days for share, s in zip(shares, stages, strict=True))
        return round(weighed * rotation.full_m3s * DAY_S)

    unmet = [max(share - stage.supply, 0) for share, stage in zip(needs, stages, strict=True)]
    volumes = Volumes(
        volume_m3([stage.supply for stage in stages]),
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
            open_days = sum(float(stage.running[index]) * stage.period.days for stage in in_use)
            supplied_m3 = round(open_days * full_m3s * DAY_S)
            shares = open_days / (days or 1), supplied_m3 / (volumes.supplied_m3 or 1)
            closed_days = sum(stage.period.days for stage in in_use if not stage.running[index])
            offtakes.append(OfftakeShare(id_, supplied_m3, *shares, closed_days))
    periods = [
        _checked(stage, schedule.offtakes, share if need else None)
        for stage, share in zip(stages, needs, strict=True)
        if not stage.is_gap
    ]
    return ScheduleCheck(
        version=VERSION,
        name=schedule.name,
        layout=reading.layout,
        periods=periods,
        warnings=warnings,
        breaches=breaches[:MAX_WARNINGS],
        matches=[NameMatch(*match) for match in reading.matches],
        volumes=volumes,
        offtakes=offtakes,
        eto_mm_day=need.eto_mm_day if need else None,
    )


def _checked(stage: Stage, offtakes: tuple[str, ...], need: float | None) -> CheckedPeriod:
    period = stage.period
    closed = [offtake for offtake in offtakes if offtake in period.closed]
    flows, supply = dict(period.flows_m3s), round(stage.supply, 6)
    return CheckedPeriod(period.start, period.end, closed, flows, supply, need and round(need, 6))
