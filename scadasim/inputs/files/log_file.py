"""Reads named signals from a log, as loggers, historians and people save them."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from datetime import datetime, timedelta
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from scadasim.errors import InputError, counted, error_context, shorten
from scadasim.inputs.files import clock_changes
from scadasim.inputs.files.clock_changes import ClockChange
from scadasim.inputs.files.column import ColumnReader, Numbers
from scadasim.inputs.files.column_names import find_column, require_one, split_stated_unit
from scadasim.inputs.files.faults import MAX_FAULTS, Faults
from scadasim.inputs.files.heading_units import converts, split_heading, without_name
from scadasim.inputs.files.known_units import exact_unit
from scadasim.inputs.files.log_layout import LogLayout
from scadasim.inputs.files.signal import Floats, Signal, make_signal
from scadasim.inputs.files.text import TableSource
from scadasim.inputs.files.timestamps import EPOCH, TimeColumn, TimeReader, Times
from scadasim.inputs.files.units import MAX_DURATION_S

__all__ = ["LogFile", "Signal"]

Rows = NDArray[np.intp]
MAX_SIGNALS = 20_000
# No unit is assumed for these, because their usual units differ by a factor of 25 or 1000.
_NEVER_ASSUMED = ("mm", "kg/m3")
# Feet or cusecs that are read as SI come out at least 3.3 times too large.
_LOOKS_CUSTOMARY = 2


def _size(numbers: Numbers) -> float:
    return float(np.abs(np.nan_to_num(numbers.values)).mean()) if len(numbers.values) else 0.0


def _unit_remedy(name: str, wanted: str, in_scenario: bool) -> str:
    unit = wanted.split(" or ", maxsplit=1)[0]
    if in_scenario:
        return f'write the unit in the heading, or state it beside `file`, as in unit = "{unit}"'
    example = f"{name if len(name) <= 60 else 'NAME'}:{unit}"
    return f"write the unit in the heading, or state it after the name, as in {example!r}"


@dataclass(frozen=True)
class _Choice:
    """A signal in the file: a column, and in a long export the tag of its rows."""

    name: str
    column: int
    tag: tuple[str, ...] | None = None
    aliases: tuple[str, ...] = ()


@dataclass
class _Wanted:
    """A signal that is being read."""

    choice: _Choice
    reader: ColumnReader
    time: TimeColumn
    notes: list[str] = field(default_factory=list)


class LogFile:
    """A table with a column of times, and signals in columns (wide) or in tagged rows (long).

    Creating it reads only the top of the file. `read` streams the rest, and prints a note of the
    column, unit and rows of each signal. `place` is a name that a heading may hold, as in
    `flow_baja`, and that is therefore no unit.
    """

    def __init__(self, source: TableSource, place: str = "") -> None:
        self._layout = LogLayout(source)
        self._table, self._place = self._layout.table, place
        self.name = self._table.name
        # Whether a row's time is the end of the interval that its total covers.
        self.stamps_interval_end = self._layout.is_toa5
        # The date of the earliest row, once it is read. It is None for elapsed times.
        self.start: datetime | None = None
        self._changes: list[ClockChange] = []
        self._offset_s: float | None = None

    @property
    def names(self) -> list[str]:
        """The signals: the headings of a wide file, or the tags of a long one."""
        return [choice.name for choice in self._choices]

    @property
    def is_tagged(self) -> bool:
        """Whether it is a historian's long export: it has several tags, or a column `tag`."""
        headings = (self._table.header.cells[column] for column in self._layout.tags)
        tags = {choice.tag for choice in self._choices}
        return len(tags) > 1 or any(heading.startswith("tag") for heading in headings)

    def find(self, name: str) -> str | None:
        """The one of `names` that a name means, ignoring case and unit, or None."""
        found = self._matching(name, in_part=False)
        return found[0].name if len(found) == 1 else None

    def read(
        self, signals: Sequence[tuple[str | None, str]], in_scenario: bool = False
    ) -> list[Signal]:
        """Read signals in one pass. Each is given by its name and the unit that it is wanted in.

        A name may end in the unit that the file has, as in `Flow_Avg:cfs`. None stands for the
        only signal that can be in the unit wanted. `in_scenario` makes an error about a unit name
        the scenario's key.
        """
        with Faults() as faults:
            wanted = []
            for name, unit in signals:
                with faults.collect():
                    wanted.append(self._prepare(name or "", unit, in_scenario))
            times = self._stream(wanted, faults) if wanted else {}
        numbers = []
        with Faults() as faults:
            for each in wanted:
                with faults.collect(), self._table.cell(self._table.header, each.choice.column):
                    numbers.append(each.reader.finish())
        self._refuse_assumed_units(wanted, numbers)
        return self._signals(wanted, numbers, times)

    def seconds_of(self, moment: datetime) -> float:
        """A moment in seconds from `start`. Without a zone, it is a time on the file's clock."""
        clock_s = (moment.replace(tzinfo=None) - EPOCH).total_seconds()
        if (offset := moment.utcoffset()) is not None and self._offset_s is not None:
            clock_s += self._offset_s - offset.total_seconds()
        else:
            clock_s = clock_changes.on_first_clock(np.array([clock_s]), self._changes)[0]
        return float(clock_s - ((self.start or EPOCH) - EPOCH).total_seconds())

    def fault(self, signal: Signal, row: int | None, message: str) -> InputError:
        """An error that names the line of a signal's value, or of its heading if `row` is None."""
        line = self._table.header.line if row is None else signal.lines[row]
        return InputError(f"{self.name}, line {line}, column {shorten(signal.name)}: {message}")

    def note(self, text: str) -> None:
        self._table.note(text)

    @cached_property
    def _choices(self) -> list[_Choice]:
        layout, written = self._layout, self._table.written
        tags: dict[tuple[str, ...], None] = {}
        for row in layout.rows({}) if layout.tags else ():
            tags[tuple(row.cells[column] for column in layout.tags)] = None
            if len(tags) * len(layout.times) > MAX_SIGNALS:
                raise InputError(f"{self.name}: has more than the limit of {MAX_SIGNALS:,} signals")
        values = [column for column in layout.times if layout.is_value_heading(column)]
        if not tags or (len(tags) == 1 and not values):
            return [_Choice(written[column], column) for column in layout.times]
        columns = (
            [c for c in values if written[c].lower() == "value"] or values or list(layout.times)
        )
        return [
            _Choice(
                " ".join([*tag, *[written[column]] * (len(columns) > 1)]),
                column,
                tag,
                (*tag, written[column], *(f"{part} {written[column]}" for part in ("", *tag))),
            )
            for tag in tags
            for column in columns
        ]

    def _matching(self, name: str, in_part: bool = True) -> list[_Choice]:
        """The signals that fit a name best: as written, without their unit, or in part."""
        texts = [(text, c) for c in self._choices for text in (c.name, *c.aliases)]
        found = find_column(name, [text for text, _ in texts], in_part)
        return list(dict.fromkeys(texts[index][1] for index in found))

    def _prepare(self, name: str, unit: str, in_scenario: bool) -> _Wanted:
        name, stated = split_stated_unit(name, self.names)
        found = self._matching(name) if name else self._choices
        if len(found) > 1:
            found = self._plausible(found, unit) or found
        with error_context(self.name):
            require_one(name, [choice.name for choice in found], self.names)
        choice = found[0]
        remedy = _unit_remedy(choice.name, unit, in_scenario)
        with self._table.unit_faults(choice.column, remedy):
            reader = self._reader(choice, unit, stated)
        return _Wanted(choice, reader, self._layout.times[choice.column])

    def _refuse_assumed_units(self, wanted: list[_Wanted], numbers: list[Numbers]) -> None:
        """Warn if SI is assumed beside a signal in feet or cusecs, and refuse if it looks wrong."""
        customary = {
            read.unit: (unit.name, read)
            for read in numbers
            for unit in read.file_units
            if unit.is_customary
        }
        with Faults() as faults:
            for each, read in zip(wanted, numbers, strict=True):
                if not customary or read.file_units or not converts(read.unit):
                    continue
                name, other = customary.get(read.unit) or next(iter(customary.values()))
                remedy = _unit_remedy(each.choice.name, read.unit, in_scenario=False)
                message = f"names no unit, and another signal is in {name}"
                if other.unit == read.unit and _size(read) > _LOOKS_CUSTOMARY * _size(other):
                    header, column = self._table.header, each.choice.column
                    faults.add(self._table.fault(header, column, f"{message}; {remedy}"))
                else:
                    doubt = f"It is taken to be in {read.unit}. If that is wrong, {remedy}"
                    self.note(f"WARNING: {shorten(each.choice.name)} {message}. {doubt}")

    def _reader(self, choice: _Choice, unit: str, stated: str | None) -> ColumnReader:
        column = self._table.column(choice.column)
        if choice.tag is not None:
            column = replace(column, heading=" ".join([*choice.tag, column.heading]))
        column = replace(column, heading=without_name(column.heading, self._place))
        return ColumnReader(column, unit, stated, None if unit.startswith(_NEVER_ASSUMED) else unit)

    def _plausible(self, choices: list[_Choice], unit: str) -> list[_Choice]:
        """The signals but for row numbers, empty columns, and those in another kind of unit."""
        kept = []
        for choice in choices:
            column = self._table.column(choice.column)
            named = exact_unit(column.below or split_heading(choice.name)[1])
            is_other = named is not None
            with suppress(InputError):
                self._reader(choice, unit, named and named.name)
                is_other = False
            is_empty = not any(row.cells[choice.column] for row in self._table.rows)
            if not (is_other or is_empty or self._layout.is_counter(choice.column)):
                kept.append(choice)
        return kept

    def _stream(self, wanted: list[_Wanted], faults: Faults) -> dict[TimeColumn, Times]:
        """Pass each row to the readers of its times and of the signals that it holds."""
        table, layout = self._table, self._layout
        clocks = {time: TimeReader(table, time) for time in dict.fromkeys(w.time for w in wanted)}
        groups = [
            (time.index, clock, [(w.choice, w.reader) for w in wanted if w.time == time])
            for time, clock in clocks.items()
        ]
        width, has_own_times = len(table.written), len({*layout.times.values()}) > 1
        unheaded = [column for column, text in enumerate(table.written) if not text and column]
        left_out: dict[str, list[int]] = {}
        for row in layout.rows(left_out):
            cells = row.cells
            if (len(cells) > width and any(cells[width:])) or (
                unheaded and any(cells[column] for column in unheaded)
            ):
                faults.add(table.stray_value(row.line))
            tag = tuple(cells[column] for column in layout.tags) if layout.tags else None
            for index, clock, signals in groups:
                if (
                    has_own_times
                    and not cells[index]
                    and not any(cells[c.column] for c, _ in signals)
                ):
                    continue  # this signal has fewer rows than the others
                try:
                    clock.add(row)
                except InputError as error:
                    faults.add(table.fault(row, index, str(error)))
                for choice, reader in signals:
                    try:
                        if choice.tag is None or choice.tag == tag:
                            reader.add(row)
                    except InputError as error:
                        faults.add(table.fault(row, choice.column, str(error)))
            if faults.count > MAX_FAULTS:
                raise InputError(f"{self.name}: not read beyond line {row.line}")
        for reason, lines in left_out.items():
            table.note_left_out(lines, reason)
        return {time: clock.finish() for time, clock in clocks.items()}

    def _signals(
        self, wanted: list[_Wanted], numbers: list[Numbers], times: dict[TimeColumn, Times]
    ) -> list[Signal]:
        """Put the values in order of time, on one clock that starts at the earliest row."""
        if not all(len(each.lines) for each in times.values()):
            raise InputError(f"{self.name}: there are no rows below the header")
        rows = [
            np.searchsorted(times[w.time].lines, n.lines)
            for w, n in zip(wanted, numbers, strict=True)
        ]
        for index, each in enumerate(wanted):
            steps = np.diff(times[each.time].clock_s[rows[index]])
            if (steps < 0).sum() > (steps > 0).sum():
                each.notes.append("the newest row is first")
                read = numbers[index]
                numbers[index] = read._replace(lines=read.lines[::-1], values=read.values[::-1])
                rows[index] = rows[index][::-1]
        seconds = self._even_times([times[each.time] for each in wanted], rows)
        signals = []
        with Faults() as faults:
            for each, time_s, read in zip(wanted, seconds, numbers, strict=True):
                notes = read.notes + each.notes
                with faults.collect(), self._table.cell(self._table.header, each.choice.column):
                    if np.abs(time_s).max(initial=0) > 2 * MAX_DURATION_S:
                        raise InputError("its times span more than 100 years")
                    signals.append(signal := make_signal(each.choice.name, time_s, read, notes))
                    self._describe(signal, read, times[each.time].note, notes)
        return signals

    def _even_times(self, times: list[Times], rows: list[Rows]) -> list[Floats]:
        """Each signal's times in seconds from `start`, with the clock changes taken out."""
        clocks = [each.clock_s[chosen] for each, chosen in zip(times, rows, strict=True)]
        if self._layout.first_time.unit_s:
            return clocks
        first = min(times, key=lambda each: each.clock_s.min())
        start_s = first.clock_s.min()
        if first.offsets_s is not None and all(each.offsets_s is not None for each in times):
            earliest = np.argmin(first.clock_s - first.offsets_s)
            start_s, self._offset_s = first.clock_s[earliest], float(first.offsets_s[earliest])
            self._changes = clock_changes.from_offsets(first.clock_s, first.offsets_s)
            even = [
                clock_s - np.asarray(each.offsets_s)[chosen] + self._offset_s
                for clock_s, each, chosen in zip(clocks, times, rows, strict=True)
            ]
        else:
            self._changes = sorted({c for each in clocks for c in clock_changes.from_steps(each)})
            if all(change.jump_s > 0 for change in self._changes):
                # With no repeated hour, nothing shows that this clock keeps summer time.
                for change in self._changes[:20]:
                    hour = f"{EPOCH + timedelta(seconds=change.at_s):%Y-%m-%d %H:%M}"
                    self.note(
                        f"took the missing hour from {hour} as a gap; if the clock went forward "
                        "then, add offsets such as +02:00"
                    )
                self._changes = []
            even = [clock_changes.on_first_clock(clock_s, self._changes) for clock_s in clocks]
        self.start = EPOCH + timedelta(seconds=float(start_s))
        if self._changes:
            listed = ", ".join(map(str, self._changes[:20]))
            self.note(f"{listed}; times are counted on without a jump")
        return [np.round(np.subtract(each, start_s, out=each), 6, out=each) for each in even]

    def _describe(self, signal: Signal, read: Numbers, time_note: str, notes: list[str]) -> None:
        first, last = map(self._show_time, (signal.time_s[0], signal.time_s[-1]))
        span = ", ".join(filter(None, (f"from {first} to {last}", time_note)))
        rows = f"{counted(len(signal.values), 'row')} of {len(read.values):,}"
        if signal.gaps:
            start_s, end_s = max(signal.gaps, key=lambda gap: gap[1] - gap[0])
            longest = f"{(end_s - start_s) / 3600:.3g} h from {self._show_time(start_s)}"
            notes.append(f"{counted(len(signal.gaps), 'gap')}, the longest {longest}")
        self.note(
            "; ".join([f"read {shorten(signal.name)} {read.unit_note}, {rows}, {span}", *notes])
        )

    def _show_time(self, time_s: float) -> str:
        if self.start is None:
            return f"{time_s / 3600:.6g} h"
        for change in self._changes:
            time_s += change.jump_s * (time_s >= change.at_s - (self.start - EPOCH).total_seconds())
        return f"{self.start + timedelta(seconds=float(time_s)):%Y-%m-%d %H:%M}"
