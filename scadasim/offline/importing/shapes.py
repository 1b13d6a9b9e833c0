"""Cross-sections from surveyed points, and the uniform flow in a section."""

from collections.abc import Sequence
from itertools import pairwise
from typing import Any

import numpy as np

from plant.constants import GRAVITY
from plant.sections import Floats, Section, Surveyed, Trapezoid, manning_conveyance
from scadasim.errors import InputError
from scadasim.inputs.files.schema import validate

_MAX_POINTS, _MAX_DIVIDERS = 200, 20
_POINT_TOLERANCE_M = 0.005


def _fault(path: Any, message: str) -> InputError:
    return InputError(": ".join([*map(str, path[:1]), message]))


def trapezoid(bed_width_m: float, side_slope: float) -> Trapezoid:
    keys = {"bed_width_m": round(bed_width_m, 3), "side_slope": round(side_slope, 3)}
    return validate(Trapezoid, keys, _fault)


def between_banks(points: Floats) -> Floats:
    """The points from the top of one bank to the top of the other, without the ground beyond.

    The channel is the deepest hollow. That need not hold the lowest point, for a canal in fill.
    """
    level = points[:, 1]
    rim = np.minimum(np.maximum.accumulate(level), np.maximum.accumulate(level[::-1])[::-1])
    bed = int((rim - level).argmax())
    if rim[bed] <= level[bed]:
        raise InputError("the points make no channel: they must rise on both sides of the bed")
    return points[bed - int(level[bed::-1].argmax()) : bed + int(level[bed:].argmax()) + 1]


def surveyed(
    points: Floats, dividers_m: Sequence[float] | None = None, n_factors: Floats | None = None
) -> Surveyed:
    """A section from [offset, level] points, without those that add nothing to its shape.

    Each divider must be the offset of a point. `n_factors` has one value between each two points.
    """
    if len(points) < 3 or not (np.abs(points) < 1e7).all():
        raise InputError("a cross-section needs at least 3 points, with finite numbers")
    shifted, offsets = (points - [points[0, 0], points[:, 1].min()]).round(3), points[:, 0]
    inner = np.flatnonzero(np.isin(offsets, dividers_m or ()))
    inner = inner[(shifted[inner, 0] > 0) & (shifted[inner, 0] < shifted[-1, 0])]
    factors = np.ones(len(offsets) - 1) if n_factors is None else n_factors.clip(0.1, 20).round(2)
    fixed = {0, len(offsets) - 1, int(shifted[:, 1].argmin()), *inner.tolist()}
    fixed |= set((np.flatnonzero(np.diff(factors)) + 1).tolist())
    tolerance_m = _POINT_TOLERANCE_M
    while len(kept := _thin(shifted, sorted(fixed), tolerance_m)) > max(_MAX_POINTS, len(fixed)):
        tolerance_m *= 1.5
    keys: dict[str, Any] = {"points_m": shifted[kept].tolist()}
    if dividers_m is not None:
        keys["dividers_m"] = sorted(set(shifted[inner, 0].tolist()))[:_MAX_DIVIDERS]
    if (factors != 1).any():
        keys["n_factors"] = factors[kept[:-1]].tolist()
    return validate(Surveyed, keys, _fault)


def stretch_middles_m(points: Floats) -> Floats:
    """The offset of each stretch between two points. An upright wall leans toward its water."""
    return np.asarray((points[:-1, 0] + points[1:, 0]) / 2 - 1e-4 * np.sign(np.diff(points[:, 1])))


def with_points_at(points: Floats, offsets_m: Sequence[float]) -> Floats:
    """The same ground, with a point at each of these offsets that lies within it."""
    offset, level = points.T
    new = sorted({x for x in offsets_m if offset[0] < x < offset[-1]} - set(offset.tolist()))
    added = np.column_stack([new, np.interp(new, offset, level)])
    return np.insert(points, np.searchsorted(offset, new), added, axis=0)


def _thin(points: Floats, fixed: list[int], tolerance_m: float) -> list[int]:
    """The indices of the points that keep the line within a tolerance (Douglas and Peucker)."""
    kept, spans = set(fixed), list(pairwise(fixed))
    while spans:
        first, last = spans.pop()
        if last - first < 2:
            continue
        chord, inner = points[last] - points[first], points[first + 1 : last] - points[first]
        share = (inner @ chord / max(chord @ chord, 1e-12)).clip(0, 1)
        distance_m = np.hypot(*(inner - share[:, None] * chord).T)
        if distance_m.max() > tolerance_m:
            kept.add(worst := first + 1 + int(distance_m.argmax()))
            spans += [(first, worst), (worst, last)]
    return sorted(kept)


def conveyance(shape: Section, depth_m: Floats) -> Floats:
    """The flow for each unit of sqrt(slope) / n."""
    area_m2, _, perimeter_m = shape.geometry(depth_m)
    return manning_conveyance(area_m2, perimeter_m) * shape.conveyance_factor(depth_m)


def velocity_head_s2_m5(shape: Section, depth_m: float) -> float:
    """The velocity head for each unit of flow squared. The parts of a section differ in speed."""
    parts = [(shape, depth_m)]
    if isinstance(shape, Surveyed) and shape.dividers_m:
        offsets_m, heights_m = np.array(shape.points_m).T
        cuts = sorted(
            {0, len(offsets_m) - 1, *np.searchsorted(offsets_m, shape.dividers_m).tolist()}
        )
        parts = [
            (
                shape.model_copy(
                    update={
                        "points_m": shape.points_m[first : last + 1],
                        "n_factors": shape.n_factors and shape.n_factors[first:last],
                    }
                ),
                max(depth_m - heights_m[first : last + 1].min(), 0),
            )
            for first, last in pairwise(cuts)
        ]
    area_m2, carried = np.array(
        [(s.geometry(np.array([d])).area_m2[0], conveyance(s, np.array([d]))[0]) for s, d in parts]
    ).T
    shares = carried / max(carried.sum(), 1e-12)
    return float((shares**3 / np.maximum(area_m2, 1e-6) ** 2).sum() / (2 * GRAVITY))


def normal_depth_m(shape: Section, manning_n: float, slope: float, flow_m3s: float) -> float:
    depths_m = np.geomspace(0.05, 40, 40)
    flows_m3s = np.maximum.accumulate(conveyance(shape, depths_m)) * slope**0.5 / manning_n
    return float(np.interp(flow_m3s, flows_m3s, depths_m))
