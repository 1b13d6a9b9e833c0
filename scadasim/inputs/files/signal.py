"""One measured quantity in time, as read from a log."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from scadasim.errors import InputError
from scadasim.inputs.files.column import Numbers
from scadasim.inputs.files.notes import left_out, name_lines

Floats = NDArray[np.float64]
# In a regular log, an interval this many times the usual one is a gap.
GAP_INTERVALS = 5
_LEAST_REGULAR_ROWS = 10
_MOST_GAPS = 0.5
# An interval within this share of the usual one counts as regular.
_JITTER = 0.2
# If more rows than this share a time with another value, the log probably mixes several signals.
_MOST_CONFLICTS = 0.01


@dataclass(frozen=True, eq=False)
class Signal:
    """Values in `unit`, in order of time, with no repeats and none missing.

    `lines` has each value's line in the file. Each of `gaps` runs from the last time before it to
    the first time after it.
    """

    name: str
    unit: str
    time_s: Floats
    values: Floats
    lines: NDArray[np.int32]
    gaps: list[tuple[float, float]]

    @property
    def is_regular(self) -> bool:
        """Whether most rows follow each other at the same interval."""
        return _is_regular(np.diff(self.time_s))

    @property
    def is_stored_on_change(self) -> bool:
        """Whether a row is written only when the value moves, so that it holds until the next."""
        return len(self.values) < 3 or bool(not self.is_regular and np.diff(self.values).all())

    def at(self, times_s: ArrayLike, bridge_s: float = 0) -> Floats:
        """The values at these times, interpolated.

        The result is NaN outside the record, and inside gaps that are longer than `bridge_s`.
        """
        times = np.asarray(times_s, float)
        values = np.interp(times, self.time_s, self.values)
        unknown = (times < self.time_s[0]) | (times > self.time_s[-1])
        if gaps := [gap for gap in self.gaps if gap[1] - gap[0] > bridge_s]:
            starts, ends = np.array(gaps).T
            latest = np.searchsorted(starts, times) - 1
            unknown |= (latest >= 0) & (times < ends[latest])
        return np.where(unknown, np.nan, values)


def make_signal(name: str, time_s: Floats, numbers: Numbers, notes: list[str]) -> Signal:
    """Sort the rows by time, drop those that repeat or have no value, and find the gaps."""
    values, lines = numbers.values, numbers.lines
    if (back := np.flatnonzero(np.diff(time_s) < 0)).size:
        listed = name_lines(sorted(lines[back + 1].tolist()))
        notes.append(f"sorted the rows, since time goes back at {listed}")
        order = np.argsort(time_s, kind="stable")
        time_s, values, lines = time_s[order], values[order], lines[order]
    all_times_s, has_value = time_s, ~np.isnan(values)
    if not has_value.any():
        raise InputError("; ".join(["has no usable value", *notes]))
    if not has_value.all():
        time_s, values, lines = time_s[has_value], values[has_value], lines[has_value]
    repeats = np.flatnonzero(np.diff(time_s) == 0)
    differs = values[repeats] != values[repeats + 1]
    if differs.sum() > _MOST_CONFLICTS * len(values):
        listed = name_lines(sorted(lines[repeats[differs] + 1].tolist()))
        raise InputError(
            f"a time stands twice with different values ({listed}). If the file holds several "
            "signals, head the column of their names `tag`. If the clock was changed, add offsets "
            "such as +02:00. Otherwise remove one of the rows"
        )
    for rows, reason in ((~differs, "the same value"), (differs, "another value, which was kept")):
        if dropped := sorted(lines[repeats[rows]].tolist()):
            notes.append(left_out(dropped, f"whose time repeats with {reason}"))
    if repeats.size:
        is_last = np.diff(time_s, append=np.inf) > 0
        time_s, values, lines = time_s[is_last], values[is_last], lines[is_last]
    gaps = _gaps(time_s, all_times_s[~has_value])
    return Signal(name, numbers.unit, time_s, values, lines, gaps)


def _is_regular(steps_s: Floats) -> bool:
    return len(steps_s) > 1 and bool(
        np.mean(np.abs(steps_s / np.median(steps_s) - 1) < _JITTER) > 0.5
    )


def _gaps(time_s: Floats, missing_s: Floats) -> list[tuple[float, float]]:
    """The intervals that had a row left out, or that are far too long for a regular log."""
    steps = np.diff(time_s)
    is_gap = np.zeros(len(steps), bool)
    before = np.searchsorted(time_s, missing_s[~np.isin(missing_s, time_s)]) - 1
    is_gap[before[(before >= 0) & (before < len(steps))]] = True
    if len(steps) >= _LEAST_REGULAR_ROWS:
        # A signal that a wide export samples less often than the others has mostly empty cells.
        is_gap &= is_gap.mean() < _MOST_GAPS
        if _is_regular(steps):
            usual = np.median(steps)
            # A row with no value between two regular ones, such as a logger's event, is no gap.
            is_gap &= steps > (1 + _JITTER) * usual
            is_gap |= steps > GAP_INTERVALS * usual
    return list(zip(time_s[:-1][is_gap].tolist(), time_s[1:][is_gap].tolist(), strict=True))
