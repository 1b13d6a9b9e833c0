"""Prepares the signals of a log for a fit: leaves out false readings, and samples them evenly."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import median_filter

from plant.sections import Floats
from scadasim.errors import counted
from scadasim.inputs.files.log_file import Signal
from scadasim.inputs.files.notes import name_lines

Mask = NDArray[np.bool_]

_NORMAL_MAD = 0.6745
_SPIKE_ROWS, _SPIKE_IN_NOISES, _SPIKE_IN_CHANGES = 7, 8, 4
_FAR_LEVEL_M, _FAR_IN_RANGES, _LEAST_SPIKE_M = 0.5, 6, 0.03
_FROZEN_ROWS, _THAW_IN_CHANGES = 6, 5


def noise_of(values: Floats) -> float:
    """The standard deviation of white noise, from second differences. Steps do not disturb it."""
    if len(values) < 3:
        return 0.0
    return float(np.median(np.abs(np.diff(values, 2)))) / _NORMAL_MAD / 6**0.5


def false_levels(level_m: Floats) -> Mask:
    """Readings that no water surface could give."""
    if len(level_m) < _SPIKE_ROWS:
        return np.zeros(len(level_m), bool)
    is_false = _zeros(level_m, _FAR_LEVEL_M / 2)
    low, middle, high = np.percentile(level_m[~is_false], (10, 50, 90))
    is_false |= np.abs(level_m - middle) > max(_FAR_IN_RANGES * (high - low), 4 * _FAR_LEVEL_M)
    is_false[~is_false] = _spikes(level_m[~is_false], _LEAST_SPIKE_M) | _frozen(level_m[~is_false])
    return is_false


def doubtful_flows(values: Floats) -> Mask:
    """Readings of a flow or an opening that look false, though a pump could also give them."""
    if len(values) < _SPIKE_ROWS or not values.any():
        return np.zeros(len(values), bool)
    usual = float(np.median(np.abs(values[values != 0])))
    is_false = _zeros(values, usual / 2)
    is_false[~is_false] = _spikes(values[~is_false], usual / 4) | _frozen(values[~is_false])
    return is_false


def runs(is_in: Mask) -> list[tuple[int, int]]:
    """The start and the end of each run of True."""
    edges = np.flatnonzero(np.diff(is_in, prepend=False, append=False)).tolist()
    return list(zip(edges[::2], edges[1::2], strict=True))


def _zeros(values: Floats, least_jump: float) -> Mask:
    """Runs of exact zeros that are entered and left in one jump."""
    found = np.zeros(len(values), bool)
    for start, end in runs(values == 0):
        beside = [values[row] for row in (start - 1, end) if 0 <= row < len(values)]
        found[start:end] = bool(beside) and np.abs(beside).min() > least_jump
    return found


def _usual_change(values: Floats) -> float:
    return float(np.percentile(np.abs(np.diff(values)), 90)) if len(values) > 1 else 0.0


def _spikes(values: Floats, least: float) -> Mask:
    """Up to three readings far from their neighbours (Hampel's filter). A step is not one."""
    smooth = median_filter(values, _SPIKE_ROWS, mode="mirror")
    limit = max(_SPIKE_IN_NOISES * noise_of(values), _SPIKE_IN_CHANGES * _usual_change(smooth))
    return np.asarray(np.abs(values - smooth) > max(limit, least))


def _frozen(values: Floats) -> Mask:
    """A value that repeats in a signal that seldom does, and then jumps to catch up."""
    changes, found = np.abs(np.diff(values)), np.zeros(len(values), bool)
    if len(changes) and np.mean(changes == 0) < 0.3:
        # With white noise, two changes in three reverse the one before.
        is_noisy = np.mean(np.diff(values)[1:] * np.diff(values)[:-1] < 0) > 0.5
        least = 0.0 if is_noisy else _THAW_IN_CHANGES * float(np.median(changes))
        for start, end in runs(changes == 0):
            is_long = end - start >= _FROZEN_ROWS * (1 + is_noisy) and values[start] != 0
            if is_long and start > 0 and end < len(changes) and changes[end] > least:
                found[start + 1 : end + 1] = True
    return found


def without(signal: Signal, is_false: Mask) -> Signal:
    """The signal with gaps in place of these readings."""
    time_s, last = signal.time_s, len(is_false) - 1
    gaps = [(time_s[max(a - 1, 0)], time_s[min(b, last)]) for a, b in runs(is_false)]
    merged: list[tuple[float, float]] = []
    for start_s, end_s in sorted([*signal.gaps, *gaps]):
        if merged and start_s < merged[-1][1]:
            start_s, end_s = merged[-1][0], max(merged.pop()[1], end_s)  # noqa: PLW2901
        merged.append((float(start_s), float(end_s)))
    kept = {name: getattr(signal, name)[~is_false] for name in ("time_s", "values", "lines")}
    return replace(signal, gaps=merged, **kept)


def describe(signal: Signal, is_false: Mask) -> str:
    """A note that names the readings that were left out."""
    return (
        f"Left out {counted(int(is_false.sum()), 'reading')} of '{signal.name}' as dropouts, "
        f"spikes or frozen values: {name_lines(sorted(signal.lines[is_false].tolist()))}."
    )


def usual_interval_s(signal: Signal) -> float:
    return float(np.median(np.diff(signal.time_s))) if len(signal.time_s) > 1 else np.inf


def sample(signal: Signal, times_s: Floats, bridge_s: float, may_hold: bool) -> tuple[Floats, Mask]:
    """Values at these times with every gap filled in, and which of them can be trusted.

    A gap of up to `bridge_s` is trusted. With `may_hold`, so is a setting that is stored on change.
    """
    if may_hold and signal.is_stored_on_change:
        latest = np.searchsorted(signal.time_s, times_s, "right") - 1
        return signal.values[np.maximum(latest, 0)], latest >= 0
    is_trusted = ~np.isnan(signal.at(times_s, bridge_s=bridge_s))
    step_s = float(times_s[1] - times_s[0])
    if step_s < 2 * usual_interval_s(signal):
        return np.interp(times_s, signal.time_s, signal.values), is_trusted
    # Several readings fall in each step, and their mean has less noise than any one.
    means = (signal.values[1:] + signal.values[:-1]) / 2
    total = np.append(0, np.cumsum(np.diff(signal.time_s) * means))
    ends_s = np.clip(times_s + np.array([[-0.5], [0.5]]) * step_s, *signal.time_s[[0, -1]])
    spans_s, (before, after) = ends_s[1] - ends_s[0], np.interp(ends_s, signal.time_s, total)
    outside = np.interp(times_s, signal.time_s, signal.values)
    return np.where(spans_s > 0, (after - before) / np.maximum(spans_s, 1e-9), outside), is_trusted
