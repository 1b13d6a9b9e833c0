"""Places a signal from a log on the time axis of a run."""

from collections.abc import Callable
from dataclasses import replace
from datetime import datetime

import numpy as np

from scadasim.errors import InputError, shorten
from scadasim.inputs.files.faults import MAX_FAULTS, Faults
from scadasim.inputs.files.log_file import LogFile, Signal
from scadasim.inputs.files.units import DAY_S, MAX_DURATION_S, MINUTE_S

# Of a longer signal only the part near the run is kept, to save memory.
_KEPT_WHOLE_ROWS = 200_000
_MARGIN_S = 10 * DAY_S


def read_for_run(
    log: LogFile,
    column: str | None,
    unit: str,
    start: datetime | None,
    duration_s: int,
    may_hold: bool = False,
) -> Signal:
    """Read one signal, with its times in whole seconds from the start of the run.

    `start` is the date at which the run begins, for a file that has dates. The run joins the
    rows by straight lines. With `may_hold`, a log that was stored on change is made to step.
    """
    (signal,) = log.read([(column, unit)], in_scenario=True)
    if log.start is not None and start is None:
        raise log.fault(signal, 0, "a series kept by dates needs `start` in the scenario")
    time_s = np.round(signal.time_s - (log.seconds_of(start) if log.start and start else 0))
    require_overlap(time_s[0], time_s[-1], duration_s)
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
    is_held = may_hold and _holds_between_rows(log, signal)
    if signal.gaps and signal.unit != "mm" and not is_held:
        log.note(f"the run bridges the gaps in {shorten(signal.name)} by straight lines")
    time_s = time_s[rows]
    if is_held:
        # Each value stands again, one second before the next.
        time_s, first = np.unique(np.append(time_s, time_s[1:] - 1), return_index=True)
        rows = np.append(rows, rows[:-1])[first]
    return replace(signal, time_s=time_s, values=signal.values[rows], lines=signal.lines[rows])


def _holds_between_rows(log: LogFile, signal: Signal) -> bool:
    """Whether a historian stored the signal on change. If it may have, a note says what is done.

    A table that a person wrote has uneven rows too, but its times are round and it has no tags.
    """
    if log.start is None or signal.is_regular or not np.diff(signal.values).any():
        return False
    # A person marks a step with a row one second before or after a whole minute.
    is_round = (log.start.second + signal.time_s + 1) % MINUTE_S <= 2
    name = shorten(signal.name)
    if signal.is_stored_on_change and (log.is_tagged or is_round.mean() < 0.5):
        log.note(f"took {name} as stored on change, so each value holds until the next row")
        return True
    longest_h = np.diff(signal.time_s)[np.diff(signal.values) != 0].max() / 3600
    log.note(
        f"the run joins the uneven rows of {name} by straight lines, of up to {longest_h:.3g} h; "
        "where the value really stepped, add a row with the old value one second before the step"
    )
    return False


def require_overlap(first_s: float, last_s: float, duration_s: int) -> None:
    if last_s < 0 or first_s > duration_s:
        raise InputError("all of its times lie outside the run; check them against `start`")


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
