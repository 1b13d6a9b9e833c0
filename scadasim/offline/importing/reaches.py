"""Joins cross-sections into as few reaches as a tolerance allows."""

from collections.abc import Collection, Iterator
from dataclasses import replace
from itertools import pairwise
from typing import Any

import numpy as np
from scipy.interpolate import BSpline
from scipy.sparse import diags
from scipy.sparse.linalg import lsqr

from plant.sections import Trapezoid
from scadasim.offline.importing.model import CrossSection, ImportedCanal
from scadasim.offline.importing.shapes import conveyance, trapezoid

MAX_SLOPE = 0.2
ASSUMED_FREEBOARD_M = 0.6
_BANK_TOLERANCE_M = 0.15
# Conveyance grows about as depth to this power, which turns an error in one into the other.
_CONVEYANCE_EXPONENT = 5 / 3


def as_reaches(
    canal: ImportedCanal, tolerance_m: float, breaks_m: Collection[float] = ()
) -> list[dict[str, Any]]:
    """The canal's `[[canals.reaches]]`, with every key. One ends at each step and each break.

    Within a reach, no section differs from it by more than `tolerance_m` of water level, through
    its bed, shape and roughness together. A tolerance of 0 gives a reach between each two.
    """
    reaches = []
    for run in _runs(canal.sections, breaks_m):
        ends = _ends(run, tolerance_m)
        fitted = _fit_ends(run, ends, tolerance_m)
        reaches += [_reach(fitted[first : last + 1]) for first, last in pairwise(ends)]
    return reaches


def _fit_ends(run: list[CrossSection], ends: list[int], tolerance_m: float) -> list[CrossSection]:
    """Fit the bed and its width at the ends of reaches to all sections, by least squares.

    Otherwise the scatter of a survey at those few would tilt whole reaches. A surveyed value that
    is nearly the fitted one stays.
    """
    if len(ends) == len(run):
        return run
    at_m = np.array([section.chainage_m for section in run])
    weights = np.sqrt(np.gradient(at_m))
    shares = diags(weights) @ BSpline.design_matrix(at_m, at_m[[0, *ends, -1]], 1)

    def fit(values: list[float], slack: float) -> list[float]:
        given = np.array(values)
        best = lsqr(shares, given * weights, atol=1e-12, btol=1e-12, x0=given[ends])[0]
        return list(np.where(abs(best - given[ends]) < slack, given[ends], best.round(3)).tolist())

    fitted = list(run)
    for end, bed_m in zip(ends, fit([s.bed_m for s in run], tolerance_m / 20), strict=True):
        fitted[end] = replace(run[end], bed_m=bed_m)
    shapes = [section.shape for section in run if isinstance(section.shape, Trapezoid)]
    if len(shapes) == len(run) and min(shape.bed_width_m for shape in shapes) > 0:
        widths_m = fit([shape.bed_width_m for shape in shapes], tolerance_m / 2)
        for end, width_m in zip(ends, widths_m, strict=True):
            fitted[end].shape = trapezoid(max(width_m, 0.01), shapes[end].side_slope)
    pairs = pairwise(fitted[end] for end in ends)
    is_steep = any(
        abs(a.bed_m - b.bed_m) > 0.99 * MAX_SLOPE * (b.chainage_m - a.chainage_m) for a, b in pairs
    )
    return run if is_steep else fitted


def _runs(
    sections: list[CrossSection], breaks_m: Collection[float]
) -> Iterator[list[CrossSection]]:
    """The stretches between steps and breaks."""
    run = sections[:1]
    for section in sections[1:]:
        is_step = section.chainage_m == run[-1].chainage_m
        if is_step or run[-1].chainage_m in breaks_m:
            if len(run) > 1:
                yield run
            run = [] if is_step else run[-1:]
        run.append(section)
    if len(run) > 1:
        yield run


def _ends(run: list[CrossSection], tolerance_m: float) -> list[int]:
    """Split at the section that fits worst, until all fit."""
    if not tolerance_m or len(run) == 2:
        return list(range(len(run)))
    depth_m = float(np.median([section.depth_m for section in run]))
    at_m, bed_m, roughness, carried, area_m2 = np.array(
        [
            (
                section.chainage_m,
                section.bed_m,
                section.manning_n,
                conveyance(section.shape, np.array([depth_m]))[0],
                section.shape.geometry(np.array([depth_m])).area_m2[0],
            )
            for section in run
        ]
    ).T
    ends, spans = {0, len(run) - 1}, [(0, len(run) - 1)]
    while spans:
        first, last = spans.pop()
        if last - first < 2:
            continue
        part, outer = slice(first, last + 1), [first, last]
        line_bed_m, line_carried, line_area_m2 = (
            np.interp(at_m[part], at_m[outer], values[outer])
            for values in (bed_m, carried, area_m2)
        )
        # A new n matters at the section where it starts.
        new_n = np.abs(np.diff(np.log(roughness[part]), prepend=np.log(roughness[first])))
        if new_n[:-1].any():
            new_n *= np.ptp(np.log(roughness[first:last])) / new_n[:-1].max()
        shape_error = np.maximum(
            (np.abs(np.log(line_carried / carried[part])) + new_n) / _CONVEYANCE_EXPONENT,
            np.abs(np.log(line_area_m2 / area_m2[part])) / 2,
        )
        misfit = (np.abs(line_bed_m - bed_m[part]) + depth_m * shape_error)[1:-1] / tolerance_m
        if misfit.max() > 1:
            worst = first + 1 + int(misfit.argmax())
        elif _bank(run[part])[1] > _BANK_TOLERANCE_M:
            worst = (first + last) // 2
        else:
            continue
        ends.add(worst)
        spans += [(first, worst), (worst, last)]
    return sorted(ends)


def _bank(sections: list[CrossSection]) -> tuple[dict[str, float], float]:
    """A level bank or one that follows the bed, whichever fits better; and how far it misses.

    It is nowhere above a given bank. Its key is `bank_level_m`, or `height_m` above the bed.
    """
    first, last = sections[0], sections[-1]
    ends = [first.chainage_m, last.chainage_m], [first.bed_m, last.bed_m]
    if not (given := [(s.chainage_m, s.bank_m) for s in sections if s.bank_m is not None]):
        return {"height_m": max(s.depth_m for s in sections) + ASSUMED_FREEBOARD_M}, 0.0
    at_m, bank_m = np.array(given).T
    height_m = bank_m - np.interp(at_m, *ends)
    if np.ptp(bank_m) < np.ptp(height_m) and bank_m.min() > max(ends[1]) + 0.1:
        return {"bank_level_m": round(float(bank_m.min()), 3)}, float(np.ptp(bank_m))
    return {"height_m": float(height_m.min())}, float(np.ptp(height_m))


def _reach(sections: list[CrossSection]) -> dict[str, Any]:
    first, last = sections[0], sections[-1]
    lengths_m = np.diff([section.chainage_m for section in sections])
    # Friction goes as n squared.
    squared_n = np.average([s.manning_n**2 for s in sections[:-1]], weights=lengths_m)
    depth_m = max(round(float(np.mean([s.depth_m for s in sections])), 2), 0.05)
    bank = _bank(sections)[0]
    if (height_m := bank.pop("height_m", None)) is not None:
        depth_m = max(min(depth_m, round(height_m - 0.02, 2)), 0.01)
        bank["freeboard_m"] = max(round(height_m - depth_m, 3), 0.01)
    keys = {
        "start_m": first.chainage_m,
        "end_m": last.chainage_m,
        "bed_level_m": round(first.bed_m, 3),
        "end_bed_level_m": round(last.bed_m, 3),
        "manning_n": round(float(squared_n**0.5), 5),
        "section": first.shape.model_dump(exclude_none=True),
    }
    if last.shape != first.shape:
        keys["end_section"] = last.shape.model_dump(exclude_none=True)
    return keys | {"design_depth_m": depth_m} | bank
