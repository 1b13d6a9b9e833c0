"""Plans a schedule that meets a water need and obeys the rotation rules."""

from collections.abc import Callable, Sequence
from datetime import date, timedelta
from itertools import pairwise

from controllers.rotation import Week, plan_rotation
from controllers.rotation_rules import LONGEST_CLOSURE_DAYS
from scadasim.errors import InputError, shorten
from scadasim.inputs.files.dates import month_number, parse_span
from scadasim.inputs.formats.schedule import Period, Schedule
from scadasim.inputs.site.site import Site
from scadasim.offline.scheduling.need import Need, days_from
from scadasim.offline.scheduling.rotation import rotation_of

MAX_WEEKS = 260
MAX_OFFTAKES = 100
# When the need is above this share, the week runs at full supply. Otherwise only the smallest
# offtakes could close, and always the same ones.
MAX_ROTATED_SHARE = 0.9

WeekSpan = tuple[date, date]
DayTest = Callable[[date], bool]


def whole_weeks(start: date, count: int) -> list[WeekSpan]:
    """The first and last day of each of `count` consecutive weeks."""
    return [(start + timedelta(weeks=n), start + timedelta(6, weeks=n)) for n in range(count)]


def weeks_like(schedule: Schedule) -> list[WeekSpan]:
    """Weeks with the same changeover days as `schedule`.

    Gaps and long periods are split into weeks.
    """
    edges = sorted({d for p in schedule.periods for d in (p.start, p.end + timedelta(days=1))})
    weeks = []
    for start, after in pairwise(edges):
        days = (after - start).days
        cut = whole_weeks(start, max(days - LONGEST_CLOSURE_DAYS + 6, 0) // 7 + 1)
        weeks += [*cut[:-1], (cut[-1][0], after - timedelta(days=1))]
    return weeks


def read_days(text: str) -> DayTest:
    """Parse a range of days into a function that tests whether a day is in the range.

    Examples: June-September, 1 June-30 September, 2007-06-01 to 2007-09-30.
    """
    months = [
        month_number(word) for word in text.lower().replace(" to ", "-").replace(" ", "").split("-")
    ]
    span = parse_span(text)
    first: tuple[int, ...]
    last: tuple[int, ...]
    if len(months) <= 2 and months[0] and months[-1]:
        first, last = (months[0], 1), (months[-1], 31)
    elif span and span.end and not span.start.is_ambiguous:
        first, last = ((written.month, written.day) for written in (span.start, span.end))
        try:
            for month, day in (first, last):
                date(2000, month, day)
        except ValueError:
            raise InputError(f"{shorten(text)} has a day that is not in the calendar") from None
        if span.end.year:
            first = (span.start.year or span.end.year - (last < first), *first)
            last = (span.end.year, *last)
            if last < first or first[0] < 100:
                raise InputError(f"{shorten(text)} needs its years in full, and its start first")
    else:
        raise InputError(
            f"{shorten(text)} is no span of days, like June-September or 2007-06-01/2007-09-30"
        )

    def includes(day: date) -> bool:
        key = (day.year, day.month, day.day)[-len(first) :]
        return first <= key <= last if first <= last else not last < key < first

    return includes


def plan_schedule(
    site: Site,
    need: Need,
    spans: Sequence[WeekSpan],
    full_supply: Sequence[DayTest] = (),
    progress: Callable[[float], object] = lambda _: None,
) -> Schedule:
    """Plan which offtakes close in each week of `spans`.

    A week counts as full supply, or as part of the annual closure, if most of its days do.
    """
    rotation = rotation_of(site, need.offtakes)
    if not 1 <= len(spans) <= MAX_WEEKS or len(rotation.offtakes) > MAX_OFFTAKES:
        raise InputError(f"a plan has 1 to {MAX_WEEKS} weeks, and up to {MAX_OFFTAKES} offtakes")
    if not need.covers(spans[0][0], spans[-1][1]):
        raise InputError(
            f"{need.source} covers {need.first} to {need.last}, not {spans[0][0]} to "
            f"{spans[-1][1]}; change --start or --weeks"
        )
    weeks = []
    for span in spans:
        days, share = days_from(*span), need.mean(*span)
        full_days = sum(any(includes(day) for includes in full_supply) for day in days)
        is_full = 2 * full_days > len(days) or share > MAX_ROTATED_SHARE
        is_shut = 2 * sum(map(need.is_closure, days)) > len(days)
        weeks.append(Week(1.0 if is_full else share, len(days), is_full, is_shut))
    periods: list[Period] = []
    for index, row in enumerate(plan_rotation(rotation, weeks, progress)):
        start, end = spans[index]
        if index and weeks[index].is_shut and weeks[index - 1].is_shut:
            start = periods.pop().start
        closed = frozenset(id_ for id_, shut in zip(rotation.offtakes, row, strict=True) if shut)
        periods.append(Period(start, end, closed))
    return Schedule("plan", rotation.offtakes, tuple(periods))
