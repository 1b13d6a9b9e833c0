"""Fits the orifice law, flow = k * opening * sqrt(2 g head), to the gaugings of one gate."""

import math
import re
from datetime import date
from typing import Any

import numpy as np
from scipy.special import stdtrit

from plant.constants import GRAVITY
from plant.sections import Floats
from scadasim.errors import ArgumentError, InputError, shorten
from scadasim.inputs.files.log_signals import Mask
from scadasim.inputs.files.notes import name_lines
from scadasim.inputs.files.text import TableSource
from scadasim.inputs.files.timestamps import EPOCH
from scadasim.inputs.files.units import read_argument
from scadasim.inputs.formats.gate_gaugings import GateGaugings, load_gate_gaugings

LEAST_GAUGINGS, LARGEST_RMS = 3, 0.2
_OUTLIER_SHARE, _OUTLIER_IN_SIGMAS = 0.15, 4
_LEAST_TREND = 0.1  # the change of the error over the range that was gauged
_COEFFICIENTS = (0.1, 1.5)  # those that a site accepts


def rate_gate(
    source: TableSource,
    opening: str,
    head: str | None,
    flow: str,
    until: object = None,
    width: object = None,
) -> dict[str, Any]:
    """The result of `identify gate`. k is the gate's width times its discharge coefficient.

    A gauging's error is a share of its flow, so the fit is to logarithms.
    """
    width_m = None if width is None else read_argument("width", width, "m", 0.01, 1000)
    end_s = None if until is None else _end_s(until)
    gaugings = load_gate_gaugings(source, opening, head, flow, needs_dates=end_s is not None)
    each_k_m = gaugings.flow_m3s / (gaugings.opening_m * np.sqrt(2 * GRAVITY * gaugings.head_m))
    is_early = np.full(len(each_k_m), True) if end_s is None else gaugings.clock_s < end_s
    if is_early.sum() < LEAST_GAUGINGS:
        raise InputError(
            f"{gaugings.table}: has {is_early.sum()} gaugings to fit, and needs {LEAST_GAUGINGS}"
        )
    logs = np.log(each_k_m)
    departures = np.abs(logs - np.median(logs[is_early]))
    limit = max(
        _OUTLIER_SHARE, _OUTLIER_IN_SIGMAS * float(np.median(departures[is_early])) / 0.6745
    )
    is_fitted = is_early & (departures <= limit)
    count, mean = int(is_fitted.sum()), float(logs[is_fitted].mean())
    errors, k_m = np.expm1(mean - logs), math.exp(mean)
    if (rms := _rms(errors[is_fitted])) > LARGEST_RMS:
        raise InputError(
            f"{gaugings.table}: the orifice law misses these gaugings by {rms:.0%} rms, and at "
            f"most {LARGEST_RMS:.0%} is accepted; check the columns, and that the lip was under "
            "water"
        )
    notes = _trends(gaugings, logs, is_fitted)
    if (is_outlier := is_early & ~is_fitted).any():
        lines = name_lines(gaugings.lines[is_outlier].tolist())
        notes.append(f"Left out as over {limit:.0%} from the other gaugings: {lines}.")
    held_out = errors[~is_early]
    if not len(held_out):
        held_out = np.expm1((mean - logs[is_fitted]) * count / (count - 1))
        notes.append("Each gauging was held out in turn, and predicted from the others.")
    error_m = k_m * float(stdtrit(count - 1, 0.975) * logs[is_fitted].std(ddof=1)) / count**0.5
    if width_m and not _COEFFICIENTS[0] <= k_m / width_m <= _COEFFICIENTS[1]:
        raise ArgumentError(
            "width",
            f" gives a coefficient of {k_m / width_m:.2f}, which no gate has; "
            "check it, and the units of the table",
        )
    return {
        "effective_width_m": k_m,
        "effective_width_error_m": error_m,
        "discharge_coefficient": width_m and k_m / width_m,
        "discharge_coefficient_error": width_m and error_m / width_m,
        "gaugings": count,
        "rms_error": rms,
        "held_out_gaugings": len(held_out),
        "held_out_rms_error": _rms(held_out),
        "held_out_bias": float(held_out.mean()),
        "notes": notes,
    }


def _end_s(until: object) -> float:
    """The end of a year or a day, in seconds from 1970."""
    text = str(until).strip()
    try:
        day = (
            date(int(text), 12, 31)
            if re.fullmatch(r"\d{4}", text)
            else date.fromisoformat(text[:10])
        )
    except ValueError:
        raise ArgumentError(
            "until", f": {shorten(text)} is no year or date like 2021-12-31"
        ) from None
    return ((day - EPOCH.date()).days + 1) * 86_400.0


def _rms(errors: Floats) -> float:
    return float(np.sqrt(np.mean(errors**2)))


def _trends(gaugings: GateGaugings, logs: Floats, is_fitted: Mask) -> list[str]:
    """Notes on a coefficient that clearly changes with the opening or the head."""
    notes, logs = [], logs[is_fitted]
    for name, all_m in (("opening", gaugings.opening_m), ("head", gaugings.head_m)):
        values_m = all_m[is_fitted]
        if len(logs) > LEAST_GAUGINGS and np.ptp(values_m) and np.ptp(logs):
            correlation = np.corrcoef(values_m, logs)[0, 1]
            change = math.expm1(correlation * logs.std() / values_m.std() * np.ptp(values_m))
            is_clear = correlation**2 * (len(logs) - 2) > 9 * (1 - correlation**2)
            if is_clear and abs(change) > _LEAST_TREND:
                notes.append(
                    f"The coefficient changes by {change:+.0%} as the {name} goes from "
                    f"{values_m.min():.2f} to {values_m.max():.2f} m. "
                    "Do not use it outside that range."
                )
    return notes
