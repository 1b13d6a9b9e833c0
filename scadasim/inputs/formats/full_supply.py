"""Overrides part of a schedule with a period of full supply."""

from dataclasses import replace
from datetime import date

from scadasim.errors import InputError
from scadasim.inputs.files.dates import DAY
from scadasim.inputs.formats.schedule import Period, Schedule


def with_full_supply(schedule: Schedule | None, first: date, last: date) -> Schedule:
    """The schedule with every offtake open from `first` to `last`."""
    if schedule is None:
        raise InputError("needs a schedule; without one, every offtake runs anyway")
    if last < first:
        raise InputError("ends before it starts")
    if last < schedule.periods[0].start or first > schedule.periods[-1].end:
        span = f"{schedule.periods[0].start} to {schedule.periods[-1].end}"
        raise InputError(f"lies outside the schedule, which runs from {span}")
    before = [replace(p, end=min(p.end, first - DAY)) for p in schedule.periods if p.start < first]
    after = [replace(p, start=max(p.start, last + DAY)) for p in schedule.periods if p.end > last]
    return replace(schedule, periods=(*before, Period(first, last, frozenset()), *after))
