"""Describes the arrays of an entry kernel as machine code receives them: as a list of integers.

Each kind of value has a shape, which is all that the compiler needs, and some words: its addresses
and sizes. `plant.compiler.numba_types` reads the words back in the same order.
"""

from typing import Any

import numpy as np

from plant.compiler.columns import Columns

Shape = tuple[Any, ...]  # a kind, and then its details


def describe(value: Any) -> tuple[Shape, list[int]]:
    """The shape and words of a value. Whoever uses the words must keep the value alive."""
    if isinstance(value, Columns):
        addresses = [block.ctypes.data for block in value.blocks]
        return ("table", value.names, True), [*addresses, value.stride, value.count]
    if isinstance(value, np.ndarray):
        return _describe_array(value)
    if isinstance(value, tuple):
        parts = [describe(part) for part in value]
        shapes = tuple(zip(value._fields, (shape for shape, _ in parts), strict=True))  # type: ignore[attr-defined]
        return ("group", shapes), [word for _, words in parts for word in words]
    return ("entry",), list(value.addresses())


def _describe_array(array: Any) -> tuple[Shape, list[int]]:
    assert array.flags.c_contiguous
    address = array.ctypes.data
    if fields := array.dtype.names:
        assert array.itemsize == 8 * len(fields)
        integers = tuple(field for field in fields if array.dtype[field].kind == "i")
        return ("table", (fields, (), integers), False), [address, 0, 0, len(array)]
    assert array.itemsize == 8
    return ("array", array.ndim, array.dtype.kind == "i"), [address, len(array), array.shape[-1]]
