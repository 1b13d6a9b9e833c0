"""What a calibration finds."""

import os
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from plant.sections import Floats
from scadasim.inputs.files.output import write_files
from scadasim.inputs.site.site import Site
from scadasim.offline.calibration.record import CanalRecord

NOT_SEEN, AT_LIMIT = "not seen by the gauges", "at its limit"


@dataclass(frozen=True)
class Fit:
    """How well the levels agree, as model less gauge. Efficiency is Nash-Sutcliffe's, on depths."""

    max_error_m: float
    rmse_m: float
    efficiency: float | None
    bias_m: float

    @classmethod
    def of(cls, errors_m: Floats, depths_m: Floats) -> "Fit":
        """An error of NaN stands for a level that was not read."""
        errors_m, depths_m = (values[~np.isnan(errors_m)] for values in (errors_m, depths_m))
        mean_square, spread = float(np.mean(errors_m**2)), float(np.var(depths_m))
        efficiency = 1 - mean_square / spread if spread > 1e-12 else None
        largest_m = float(np.abs(errors_m).max())
        return cls(largest_m, mean_square**0.5, efficiency, float(errors_m.mean()))


@dataclass(frozen=True)
class Roughness:
    """Manning's n of one reach, before and after the fit."""

    canal: str
    start_m: float
    end_m: float
    before: float
    after: float
    note: str


@dataclass(frozen=True)
class Parameter:
    """One number that was fitted to a log. `error` is half the width of its 95% interval.

    `key` is that of the site file, or "offset_m" for a sensor: its reading less the truth.
    """

    place: str
    key: str
    before: float
    after: float
    error: float | None
    is_determined: bool
    note: str


@dataclass(frozen=True)
class SensorFit:
    """How closely a free replay follows one sensor, in its `unit`."""

    tag: str
    unit: str
    rmse_before: float | None
    rmse_after: float | None
    rmse_held_out: float | None


class Traces(NamedTuple):
    """What a report plots: the record, and the model's readings by row and sensor."""

    record: CanalRecord
    before: Floats
    after: Floats
    first_held_out_row: int


@dataclass(frozen=True, repr=False)
class Calibration:
    """The fitted `site`, the roughness of its `reaches`, and the fit `before` and `after`.

    A log also gives all fitted `parameters`, the fit of each of its `sensors`, `notes`, and the fit
    on its last quarter when that is `held_out`.

    Examples:
        >>> import pandas as pd
        >>> fitted = scadasim.calibrate("three-pools", pd.DataFrame({"upper.level_up": [101.25]}))
        >>> fitted.reaches[-1].note
        'not seen by the gauges'
    """

    site: Site
    reaches: list[Roughness]
    before: Fit
    after: Fit
    held_out: Fit | None = None
    parameters: list[Parameter] = field(default_factory=list)
    sensors: list[SensorFit] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    _traces: Traces | None = field(default=None, compare=False)

    def __repr__(self) -> str:
        errors = f"RMSE {self.before.rmse_m:.3f} m before, {self.after.rmse_m:.3f} m after"
        return f"<Calibration of {self.site.name!r}: {errors}>"

    def as_data(self) -> dict[str, Any]:
        """All but the site, as `--json` prints it."""
        fits = {"before": self.before, "after": self.after, "held_out": self.held_out}
        lists: dict[str, list[Any]] = {
            "reaches": self.reaches,
            "parameters": self.parameters,
            "sensors": self.sensors,
        }
        data: dict[str, Any] = {key: [asdict(e) for e in items] for key, items in lists.items()}
        return (
            data | {key: fit and asdict(fit) for key, fit in fits.items()} | {"notes": self.notes}
        )

    def save_report(self, path: str | os.PathLike[str]) -> None:
        """Write an HTML page of the results. For a log, it plots the model against the record."""
        from scadasim.offline.calibration.report import render_report

        write_files(Path(path).parent, {Path(path).name: render_report(self, self._traces)})
