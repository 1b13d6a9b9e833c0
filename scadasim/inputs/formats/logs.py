"""A log of a pool: its level, the flow that feeds it, and perhaps the flow that leaves it."""

from typing import NamedTuple

import numpy as np

from plant.sections import Floats
from scadasim.errors import InputError
from scadasim.inputs.files.log_file import LogFile
from scadasim.inputs.files.text import TableSource

LEAST_ROWS = 20


class PoolLog(NamedTuple):
    """The complete rows of a log, as arrays."""

    time_s: Floats
    level_m: Floats
    inflow_m3s: Floats
    outflow_m3s: Floats | None


def load_log(source: TableSource, level: str, inflow: str, outflow: str | None) -> PoolLog:
    """The arguments name the signals. The times are those of the level, outside all gaps."""
    log = LogFile(source)
    signals = log.read([(level, "m"), (inflow, "m3/s"), *([(outflow, "m3/s")] if outflow else [])])
    time_s = signals[0].time_s
    data = np.array([time_s, *(signal.at(time_s) for signal in signals)])
    data = data[:, ~np.isnan(data).any(axis=0)]
    if data.shape[1] < LEAST_ROWS:
        raise InputError(f"{log.name}: has {data.shape[1]} complete rows, and needs {LEAST_ROWS}")
    if np.abs(data[1:]).max() > 1e6:
        raise InputError(f"{log.name}: holds a level or flow of over a million")
    return PoolLog(data[0], data[1], data[2], data[3] if outflow else None)
