"""Places a signal from a log on the time axis of a run."""

from collections.abc import Callable
from dataclasses import replace
from datetime import datetime

import numpy as np

from scadasim.errors import InputError, shorten
from scadasim.inputs.files.faults import MAX_FAULTS, Faults
from scadasim.inputs.files.log_file import LogFile, Signal
from scadasim.inputs.files.units import DAY_S, MAX_DURATION_S

# Of a longer signal only the part near the run is kept, to save memory.
_KEPT_WHOLE_ROWS = 200_000
_MARGIN_S = 10 * DAY_S


def read_for_run(
    log: LogFile, column: str | None, unit: str, start: datetime | None, duration_s: int
) -> Signal:
    """Read one signal, with its times in whole seconds from the start of the run.

    `start` is the date at which the run begins, for a file that has dates.
    """
    (signal,) = log.read([(column, unit)], in_scenario=True)
    if signal.gaps and signal.unit != "mm":
        log.note(f"the run bridges the gaps in {shorten(signal.name)} by straight lines")
    if log.start is not None and start is None:
        raise log.fault(signal, 0, "a series kept by dates needs `start` in the scenario")
    time_s = np.round(signal.time_s - (log.seconds_of(start) if log.start and start else 0))
    if time_s[-1] < 0 or time_s[0] > duration_s:
        raise InputError("all of its times lie outside the run; check them against `start`")
    if np.abs(time_s).max() > MAX_DURATION_S:
        raise log.fault(
            signal, int(np.abs(time_s).argmax()), "is more than 50 years from the start"
        )
    rows = np.flatnonzero(np.diff(time_s, append=np.inf))
    if len(rows) < len(time_s):
        log.note(f"used the last row of each second, which leaves {len(rows):,} rows")
    if len(rows) > _KEPT_WHOLE_ROWS:
        first, last = np.searchsorted(time_s[rows], (-_MARGIN_S, duration_s + _MARGIN_S))
        rows = rows[max(first - 1, 0) : last + 1]
        log.note(f"used the {len(rows):,} rows within {_MARGIN_S // DAY_S} days of the run")
    if log.start and (time_s[0] > 0 or time_s[-1] < duration_s):
        covered = f"{max(time_s[0], 0) / 3600:g} h to {min(time_s[-1], duration_s) / 3600:g} h"
        log.note(f"covers only {covered} of the run")
    return replace(
        signal, time_s=time_s[rows], values=signal.values[rows], lines=signal.lines[rows]
    )


def checked_values(log: LogFile, signal: Signal, check: Callable[[float], float]) -> list[float]:
    """The values as `check` returns them. One error names all those that it refuses."""
    values = []
    with Faults() as faults:
        for row, value in enumerate(signal.values.tolist()):
            try:
                values.append(check(value))
            except InputError as error:
                faults.add(log.fault(signal, row, str(error)))
                if faults.count > MAX_FAULTS:
                    break
    return values


def with_unit(column: str | None, unit: str | None) -> str | None:
    """The name of a column, followed by the unit that a scenario states for it."""
    return f"{column or ''}:{unit}" if unit else column
