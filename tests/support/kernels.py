"""Small kernels, which compile in a moment."""

from typing import NamedTuple

from plant.jit import kernel


class Numbers(NamedTuple):
    values: object


@kernel
def sum_between(numbers, first, end):
    total = 0
    for index in range(first, end):
        total += numbers.values[index]
    return total


@kernel
def unknown_field(numbers, first, end):
    return numbers.missing[first]
