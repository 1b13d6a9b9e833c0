"""A schedule as timed commands, staggered through the day and with any overrides laid over it."""

from collections.abc import Iterator, Mapping
from datetime import date, datetime, time, timedelta
from typing import NamedTuple

from scadasim.inputs.formats.scenario import Event
from scadasim.inputs.formats.schedule import Schedule

Flows = Mapping[str, float]  # by offtake


class Override(NamedTuple):
    """An offtake's flow whatever the schedule says, until a time or until it is released."""

    flow_m3s: float
    until_s: int | None = None

    def holds_at(self, time_s: int) -> bool:
        return self.until_s is None or time_s < self.until_s


def changeovers(
    schedule: Schedule,
    full_m3s: Flows,
    epoch: datetime,
    stagger_s: int,
    overrides: Mapping[str, Override],
) -> tuple[Event, ...]:
    """Offtakes run at full supply wherever no period says otherwise, and after the last."""
    full = {id_: full_m3s[id_] for id_ in schedule.offtakes}
    flows_from: dict[date, Flows] = {}
    for period in schedule.periods:
        flows_from[period.start] = {id_: period.flow_m3s(id_, flow) for id_, flow in full.items()}
        flows_from[period.end + timedelta(days=1)] = full
    moves: dict[int, dict[str, float]] = {}
    before = flows_from[schedule.periods[0].start]
    for day, after in flows_from.items():
        midnight_s = round((datetime.combine(day, time()) - epoch).total_seconds())
        delays = dict(_delays_s(before, after, stagger_s)) if stagger_s else {}
        for id_, flow in after.items():
            moves.setdefault(midnight_s + delays.get(id_, 0), {})[id_] = flow
        before = after
    for id_, override in overrides.items():
        scheduled = full[id_]
        for time_s in sorted(moves):
            if id_ in moves[time_s] and override.holds_at(time_s):
                scheduled, moves[time_s][id_] = moves[time_s][id_], override.flow_m3s
        if override.until_s is not None:
            moves.setdefault(override.until_s, {}).setdefault(id_, scheduled)
    return tuple(
        Event(time_s, {f"{id_}.demand": flow for id_, flow in moves[time_s].items()})
        for time_s in sorted(moves)
    )


def _delays_s(before: Flows, after: Flows, stagger_s: int) -> Iterator[tuple[str, int]]:
    """Openings and closings are mixed, so that their sum keeps as near as it can to a ramp."""
    waiting = {id_: after[id_] - before[id_] for id_ in after if after[id_] != before[id_]}
    count, net_m3s, done_m3s = len(waiting), sum(waiting.values()), 0.0
    for place in range(count):
        wanted_m3s = net_m3s * (place + 1) / count - done_m3s
        _, id_ = min((round(abs(change - wanted_m3s), 9), id_) for id_, change in waiting.items())
        done_m3s += waiting.pop(id_)
        yield id_, stagger_s * place // count // 60 * 60
