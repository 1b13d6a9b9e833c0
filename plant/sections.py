"""Cross-sections. Each gives area, top width and wetted perimeter for an array of depths."""

from collections.abc import Iterator
from typing import Annotated, Literal, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray
from pydantic import Field, model_validator

from plant.spec import Size, Spec, SpecError, Width

Floats = NDArray[np.float64]

# A berm is flatter than 1 in 5 and than a quarter of the bank below it. It lies above the lowest
# tenth of the section, and is at least a quarter as wide as it is high.
_BERM_SLOPE, _BERM_SHARE_OF_BANK_SLOPE, _BERM_MIN_HEIGHT, _BERM_MIN_WIDTH = 0.2, 0.25, 0.1, 0.25


class Geometry(NamedTuple):
    """The area, top width and wetted perimeter of a section at some depths."""

    area_m2: Floats
    top_width_m: Floats
    perimeter_m: Floats


def manning_conveyance(area_m2: Floats, perimeter_m: Floats) -> Floats:
    """A R^(2/3): the flow for each unit of sqrt(slope) / n."""
    return np.asarray(area_m2 * (area_m2 / np.maximum(perimeter_m, 1e-12)) ** (2 / 3))


class _Shape(Spec):
    def conveyance_factor(self, depth_m: Floats) -> Floats:
        """Its conveyance, over that of one undivided channel with the reach's n throughout."""
        return np.ones_like(depth_m)


class Trapezoid(_Shape):
    """A trapezoidal section.

    `side_slope` is horizontal over vertical; 0 gives a rectangle.
    """

    shape: Literal["trapezoid"] = "trapezoid"
    bed_width_m: Annotated[float, Field(ge=0, le=1e5)]
    side_slope: Annotated[float, Field(ge=0, le=100)]

    @model_validator(mode="after")
    def _check_width(self) -> Self:
        if self.bed_width_m + self.side_slope < 0.01:
            raise SpecError("the section has no width", ("bed_width_m",))
        return self

    def geometry(self, depth_m: Floats) -> Geometry:
        return Geometry(
            depth_m * (self.bed_width_m + self.side_slope * depth_m),
            self.bed_width_m + 2 * self.side_slope * depth_m,
            self.bed_width_m + 2 * depth_m * np.hypot(1, self.side_slope),
        )


class Parabola(_Shape):
    """A parabola that is `top_width_m` wide at `at_depth_m`."""

    shape: Literal["parabola"] = "parabola"
    top_width_m: Width
    at_depth_m: Size

    def geometry(self, depth_m: Floats) -> Geometry:
        width = self.top_width_m * np.sqrt(depth_m / self.at_depth_m)
        slope = 4 * np.sqrt(depth_m * self.at_depth_m) / self.top_width_m  # of the side, at the top
        focus = self.top_width_m**2 / (16 * self.at_depth_m)
        arc = 2 * focus * (slope * np.hypot(1, slope) + np.arcsinh(slope))
        return Geometry(2 / 3 * width * depth_m, width, arc)


_Point = Annotated[
    list[Annotated[float, Field(ge=-1e5, le=1e5)]], Field(min_length=2, max_length=2)
]


class Surveyed(_Shape):
    """A section from surveyed points.

    [offset, height] points from bank to bank. The lowest is the bed; the ends rise as walls.

    Conveyance is summed over parts, divided at `dividers_m` or else at the inner edge of each berm.
    `n_factors` multiply the reach's Manning's n, one for each stretch between two points.
    """

    shape: Literal["surveyed"] = "surveyed"
    points_m: Annotated[list[_Point], Field(min_length=3, max_length=500)]
    dividers_m: Annotated[list[float], Field(max_length=20)] | None = None
    n_factors: list[Annotated[float, Field(ge=0.1, le=20)]] | None = None

    @model_validator(mode="after")
    def _check_points(self) -> Self:
        for index in range(1, len(self.points_m)):
            if self.points_m[index][0] < self.points_m[index - 1][0]:
                raise SpecError("offsets must not decrease across the canal", ("points_m", index))
        if self.geometry(np.array([1e-3])).top_width_m[0] <= 0:
            raise SpecError("the section has no width at its lowest point", ("points_m",))
        for index, divider_m in enumerate(self.dividers_m or ()):
            if divider_m not in (offset_m for offset_m, _ in self.points_m):
                raise SpecError("must be the offset of one of points_m", ("dividers_m", index))
        if self.n_factors is not None and len(self.n_factors) != len(self.points_m) - 1:
            message = f"needs {len(self.points_m) - 1} values, one between each two of points_m"
            raise SpecError(message, ("n_factors",))
        return self

    def geometry(self, depth_m: Floats) -> Geometry:
        return Geometry(*(by_segment.sum(axis=1) for by_segment in self._segment_geometry(depth_m)))

    def conveyance_factor(self, depth_m: Floats) -> Floats:
        """Within a part, n is the mean of Horton (1933) and Einstein (1934)."""
        area, _, perimeter = self._segment_geometry(depth_m)
        offset, height = np.array(self.points_m).T
        # An upright wall on a divider belongs to the part whose water wets it.
        middle = (offset[:-1] + offset[1:]) / 2 - 1e-7 * np.sign(np.diff(height))
        dividers = self._berm_edges() if self.dividers_m is None else self.dividers_m
        part = np.searchsorted(sorted(dividers), middle)
        weighted_perimeter = perimeter * np.array(self.n_factors or 1.0) ** 1.5
        divided = sum(
            manning_conveyance(
                area[:, part == n].sum(axis=1), weighted_perimeter[:, part == n].sum(axis=1)
            )
            for n in np.unique(part)
        )
        whole = manning_conveyance(area.sum(axis=1), perimeter.sum(axis=1))
        return np.asarray(np.where(whole > 0, divided / np.maximum(whole, 1e-300), 1.0))

    def _segment_geometry(self, depth_m: Floats) -> Geometry:
        """By depth, and by stretch between two points."""
        offset, height = np.array(self.points_m).T
        height = height - height.min()
        run, rise = np.diff(offset), np.abs(np.diff(height))
        depth_over_low_end = depth_m[:, None] - np.minimum(height[:-1], height[1:])
        wet = np.where(
            rise > 0,
            np.clip(depth_over_low_end / np.maximum(rise, 1e-12), 0, 1),
            depth_over_low_end >= 0,
        )
        perimeter = wet * np.hypot(run, rise)
        for end in (0, -1):
            perimeter[:, end] += np.maximum(depth_m - height[end], 0)
        return Geometry(wet * run * (depth_over_low_end - wet * rise / 2), wet * run, perimeter)

    def _berm_edges(self) -> list[float]:
        offset, height = np.array(self.points_m).T
        height = height - height.min()
        lowest, min_height_m = int(height.argmin()), _BERM_MIN_HEIGHT * height.max()
        return [
            edge_m
            for outward in (slice(lowest, None, -1), slice(lowest, None))
            for edge_m in _berm_edges_of_bank(offset[outward], height[outward], min_height_m)
        ]


def _berm_edges_of_bank(offset: Floats, height: Floats, min_height_m: float) -> Iterator[float]:
    """The points run outward from the bed."""
    run = np.abs(np.diff(offset))
    slope = np.diff(height) / np.maximum(run, 1e-9)
    steepest = 0.0
    for index in range(len(run)):
        is_flat = slope[index:] < min(_BERM_SLOPE, _BERM_SHARE_OF_BANK_SLOPE * steepest)
        width_m = run[index:][np.logical_and.accumulate(is_flat)].sum()
        if steepest and min_height_m < height[index] < width_m / _BERM_MIN_WIDTH:
            yield float(offset[index])
            steepest = 0.0
        elif slope[index] > steepest and height[index + 1] > min_height_m:
            steepest = slope[index]


Section = Annotated[Trapezoid | Parabola | Surveyed, Field(discriminator="shape")]
