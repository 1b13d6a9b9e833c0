"""Tables of two variables that a structure's law looks up.

A table is a matrix. Its first row and its first column hold the two axes, each rising.
"""

import numpy as np

from plant.jit import kernel
from plant.records import Records
from plant.sections import Floats


def with_axes(row_axis: Floats, column_axis: Floats, values: Floats) -> Floats:
    return np.vstack([[0.0, *column_axis], np.column_stack([row_axis, values])])


@kernel
def locate(tables: Records, first: int, stride: int, count: int, value: float) -> tuple[int, float]:
    """The interval of an axis in which a value lies, and how far across; over 1 off the end."""
    low, high = 1, count - 1
    while high - low > 1:
        middle = (low + high) // 2
        if tables[first + middle * stride] <= value:
            low = middle
        else:
            high = middle
    start = tables[first + low * stride]
    return low, (value - start) / (tables[first + high * stride] - start)


@kernel
def interpolate(tables: Records, index: int, fraction: float) -> float:
    """The value part of the way from one column to the next."""
    return tables[index] + fraction * (tables[index + 1] - tables[index])
