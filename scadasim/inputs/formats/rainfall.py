"""Reads rainfall records: a gauge's readings during a storm, and annual maxima."""

import re
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from plant.runoff.basin import STEP_S
from plant.runoff.curve_number import ANTECEDENT_DAYS
from scadasim.errors import InputError, shorten
from scadasim.inputs.files.faults import Faults
from scadasim.inputs.files.known_units import words_of
from scadasim.inputs.files.log_file import LogFile, Signal
from scadasim.inputs.files.signal import Floats
from scadasim.inputs.files.table import Table, read_table
from scadasim.inputs.files.units import DAY_S
from scadasim.inputs.formats.run_signal import checked_values

RAIN_UNITS = "mm or mm/h"
_RUNNING_TOTAL = re.compile(
    r"\b(cum|cumul|cumm?ulat(ive|ed)|cum(rain|precip)|acc|accum|accumulat(ed|ion|ive)|"
    r"ac?cumula[dt][ao]|running|to date|today|ytd|totali[sz](er|ed|or)|counter|since)\b"
)
# Words that say that each row has the rain of its own interval.
_INTERVAL = re.compile(
    r"\b(last|previous|prev|interval|increment(al)?|hourly|\d+ ?(h|hrs?|hours?|min|minutes?))\b"
)
_LEAST_RISING_ROWS = 6
# A running total that keeps less than the first share was reset. Above the second it is noise.
_RESET, _NOISE = 0.5, 0.9
MAX_BYTES = 1_000_000
MIN_YEARS = 5
MAX_RAIN_MM = 5000
_YEAR_HEADINGS = ("year", "date", "season")
_OTHER_HEADINGS = re.compile(r"year|date|season|month|day|station|rank|serial|(sr?\.?_?)?(no\.?|#)")


def rain_rates(
    log: LogFile, signal: Signal, cumulative: bool | None, check: Callable[[float], float]
) -> list[tuple[int, float]]:
    """A rain record as times and rates in mm/h, for linear interpolation.

    A depth falls evenly from its row's time. It lasts for the shortest interval between any two
    rows, and at most a day. A record may therefore leave out its dry days. The rise of a running
    total falls evenly between its two rows.
    """
    times_s = signal.time_s.astype(int)
    if signal.unit == "mm/h":
        if cumulative:
            raise log.fault(signal, None, "holds rates, which cannot be `cumulative`")
        return list(zip(times_s.tolist(), checked_values(log, signal, check), strict=True))
    if len(times_s) < 2 or np.diff(times_s).min() < STEP_S:
        raise InputError(f"{log.name}: depths need two rows or more, at least a minute apart")
    if _is_cumulative(log, signal) if cumulative is None else cumulative:
        starts_s, ends_s, depths_mm = times_s[:-1], times_s[1:], _rises(signal.values)
        signal, how = replace(signal, lines=signal.lines[1:]), "a running total"
    else:
        period_s = min(np.diff(times_s).min(), DAY_S)
        starts_s = times_s - period_s * log.stamps_interval_end
        ends_s, depths_mm = starts_s + period_s, signal.values
        side = "before" if log.stamps_interval_end else "after"
        how = f"the depth in the {period_s / 3600:.4g} h {side} each row's time"
    rates = checked_values(
        log, replace(signal, values=depths_mm * 3600 / (ends_s - starts_s)), check
    )
    log.note(f"took {shorten(signal.name)} as {how}: {depths_mm.sum():.5g} mm in all")
    points: dict[int, float] = {}
    for start_s, end_s, rate in zip(starts_s.tolist(), ends_s.tolist(), rates, strict=True):
        # A catchment applies the rate at the end of each step to the whole of that step.
        points.setdefault(start_s, 0.0)
        points |= {start_s + STEP_S: rate, end_s: rate, end_s + STEP_S: 0.0}
    return sorted(points.items())


def _is_cumulative(log: LogFile, signal: Signal) -> bool:
    """Whether the heading says that depths are a running total, and their shape agrees.

    The shape alone never decides. Doubt is an error.
    """
    heading, depths = " ".join(words_of(signal.name)), signal.values
    says_total = bool(_RUNNING_TOTAL.search(heading))
    if says_total and not _INTERVAL.search(heading):
        if _may_be_total(depths):
            return True
        doubt = "is headed as a running total, but falls as depths do"
    elif _looks_like_total(depths) and not (log.stamps_interval_end and heading.endswith(" tot")):
        doubt = "may be a running total"
    else:
        if np.diff(depths).min() >= 0 and (np.diff(depths) > 0).sum() >= 2:
            log.note("the depths never fall; if they are a running total, add cumulative = true")
        return False
    remedy = "add cumulative = true or cumulative = false to the series"
    raise log.fault(signal, None, f"{doubt}; {remedy}")


def _shares_kept(depths: Floats) -> Floats:
    """For each fall from one row to the next, the share of the depth that is left."""
    falls = (np.diff(depths) < 0) & (depths[:-1] > 0)
    return np.asarray(depths[1:][falls] / depths[:-1][falls])


def _may_be_total(depths: Floats) -> bool:
    """Whether the falls are noise, or resets that are rarer than rises and level rows."""
    kept = _shares_kept(depths)
    resets, unclear = (kept < _RESET).sum(), ((kept >= _RESET) & (kept <= _NOISE)).sum()
    holds = ((np.diff(depths) >= 0) & (depths[1:] > 0)).sum()
    return bool(unclear <= holds / 50 and (resets <= 1 or holds >= 2 * resets))


def _looks_like_total(depths: Floats) -> bool:
    steps, kept = np.diff(depths), _shares_kept(depths)
    rises, falls = (steps > 0).sum(), len(kept)
    # A storm in blocks also stays level, but it falls in steps, or ends with its one fall to zero.
    if len(depths) < _LEAST_RISING_ROWS or rises < 2 or ((kept >= 0.2) & (kept <= _NOISE)).any():
        return False
    stays_wet = ((steps == 0) & (depths[1:] > 0)).sum()
    is_mostly_level = rises >= 2 * falls and stays_wet > 2 * rises and (falls > 1 or depths[-1] > 0)
    is_noisy = rises >= 2 * falls and (kept > 0.97).all()
    return bool(is_mostly_level or is_noisy or rises >= _LEAST_RISING_ROWS * falls)


def _rises(totals_mm: Floats) -> Floats:
    """The rain between the rows of a running total.

    A fall to under half is a reset of the gauge. A smaller one is noise or evaporation, and the
    total must regain its peak before rain counts again.
    """
    peak, rises = totals_mm[0], []
    for total in totals_mm[1:].tolist():
        if total < peak * _RESET:
            peak = 0.0
        rises.append(max(total - peak, 0.0))
        peak = max(peak, total)
    return np.array(rises)


def rain_before_mm(times_s: Sequence[int], rates_mm_h: Sequence[float]) -> float:
    """The rain in the days before the run that determine the antecedent moisture."""
    ends_s = np.arange(STEP_S - ANTECEDENT_DAYS * DAY_S, 1, STEP_S)
    return float(np.interp(ends_s, times_s, rates_mm_h, left=0).sum() * STEP_S / 3600)


def load_maxima(path: Path, unit: str | None) -> dict[str, list[float]]:
    """Each station's yearly maxima in mm. `unit` is for a table whose columns name none."""
    table = read_table(
        path,
        lambda headings: sum(map(bool, headings)) > 1 and bool({*headings} & {*_YEAR_HEADINGS}),
        "a column named year, and a column of rain for each station, such as swabi_mm",
        MAX_BYTES,
    )
    headings = table.header.cells
    year = next(headings.index(name) for name in _YEAR_HEADINGS if name in headings)
    table, stations = table.split_units().without_totals(year), {}
    described = table.describing_columns
    columns = [
        table.column(index)
        for index, heading in enumerate(headings)
        if not (_OTHER_HEADINGS.fullmatch(heading) or index in described)
    ]
    has_unit = {
        c.index: c.below or c.unit_index is not None or c.unit_in_heading("mm") for c in columns
    }
    with Faults() as faults:
        for index, named in has_unit.items():
            if not named and table.is_remark(index):
                continue
            with faults.collect():
                if not named and any(has_unit.values()):
                    message = "names no unit, as other columns do; give it one, or take it out"
                    raise table.fault(table.header, index, message)
                if not named and unit is None:
                    message = "names no unit; end the heading in mm or in, or give --unit"
                    raise table.fault(table.header, index, message)
                depths = table.measured(index, "mm", blanks=True, stated=None if named else unit)
                stations[headings[index]] = [depth_mm for _, depth_mm in depths]
                for row, depth_mm in depths:
                    if not 0.1 <= depth_mm <= MAX_RAIN_MM:
                        message = (
                            f"must be from 0.1 to {MAX_RAIN_MM} mm; leave a missing year empty"
                        )
                        faults.add(table.fault(row, index, message))
        _require_one_row_a_year(table, year, faults)
    if sum(map(len, stations.values())) < MIN_YEARS:
        raise InputError(f"{path}: a design storm needs the maxima of {MIN_YEARS} years or more")
    return stations


def _require_one_row_a_year(table: Table, column: int, faults: Faults) -> None:
    """Reject a daily record. Read as annual maxima, it would give far too small a storm."""
    headings = table.header.cells
    station = headings.index("station") if "station" in headings else None
    seen = set()
    for row in table.rows:
        text = row.cells[column]
        if not (years := re.findall(r"(?<!\d)\d{4}(?!\d)", text)):
            faults.add(table.fault(row, column, f"{shorten(text)} holds no year of four digits"))
            continue
        if (key := (years[0], station is not None and row.cells[station])) in seen:
            raise table.fault(row, column, f"{years[0]} stands twice; give only its heaviest rain")
        seen.add(key)
