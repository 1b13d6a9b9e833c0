"""Columns of numbers as text, which JSON carries exactly and in little room."""

from base64 import b64decode, b64encode

import numpy as np

from plant.sections import Floats


def packed(column: Floats) -> str:
    return b64encode(column.astype("<f8").tobytes()).decode()


def unpacked(text: str) -> Floats:
    column = np.frombuffer(b64decode(text), "<f8")
    if np.isinf(column).any():
        raise ValueError("a column holds an infinity")
    return column
