"""What a run leaves behind."""

import json
import os
from collections.abc import Iterator
from functools import cached_property
from pathlib import Path
from typing import Any, TextIO

from plant.sections import Floats
from scadasim.engine.simulation import Simulation
from scadasim.inputs.files.output import replacing
from scadasim.inputs.site.tags import TIME
from scadasim.offline.runs.recording import Recording
from scadasim.offline.runs.report import render_report
from scadasim.offline.runs.summary import summarise


class Result:
    """`result["gandaf.flow"]` is an array to plot against `result.time_s`."""

    def __init__(
        self, simulation: Simulation, recording: Recording, first_levels_m: Floats
    ) -> None:
        self._simulation = simulation
        self._recording = recording
        self._first_levels_m = first_levels_m

    @property
    def tags(self) -> list[str]:
        return list(self._recording.names)

    @property
    def time_s(self) -> Floats:
        return self[TIME]

    def __iter__(self) -> Iterator[str]:
        return iter(self._recording.names)

    def __getitem__(self, tag: str) -> Floats:
        return self._recording.column(self._simulation.tags.find(tag).name)

    @cached_property
    def summary(self) -> dict[str, Any]:
        return summarise(self._simulation, self._recording)

    def save(self, folder: str | os.PathLike[str]) -> None:
        """Write series.csv, summary.json and report.html. Old ones go only once all are whole."""
        names = ("series.csv", "summary.json", "report.html")
        with replacing(*(Path(folder) / name for name in names)) as (series, summary, report):
            self._write_series(series)
            summary.write(json.dumps(self.summary, indent=2) + "\n")
            report.write(
                render_report(self._simulation, self._recording, self._first_levels_m, self.summary)
            )

    def _write_series(self, file: TextIO) -> None:
        names = self._recording.names
        file.write(",".join(["time_s", *names]) + "\n")
        line = ",".join(["%d"] + ["%.10g"] * len(names)) + "\n"
        time_column = names.index(TIME)
        for block in self._recording.blocks():
            file.writelines(line % (row[time_column], *row) for row in block.tolist())
