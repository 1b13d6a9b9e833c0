"""The result of a run."""

import fnmatch
import json
import os
from collections.abc import Iterable, Iterator
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, TextIO

from plant.sections import Floats
from scadasim.engine.simulation import Simulation
from scadasim.inputs.files.output import replacing
from scadasim.inputs.site.tags import TIME
from scadasim.offline.runs.recording import Recording
from scadasim.offline.runs.report import render_report
from scadasim.offline.runs.summary import summarise

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from pandas import DataFrame

FILES = ("series.csv", "summary.json", "report.html")


class Result:
    """The recorded tags of a run, and its summary. It can be copied and pickled.

    `result[tag]` is an array in the tag's SI unit, with a value for each of `result.time_s`.

    Examples:
        >>> result = scadasim.run("three-pools")
        >>> result
        <Result of 'Full supply' on 'Three pools': 24 h, 145 rows, ... tags>
        >>> print(result["north.flow"][-1].round(2))
        1.5
    """

    def __init__(
        self, simulation: Simulation, recording: Recording, first_levels_m: Floats
    ) -> None:
        self._simulation = simulation
        self._recording = recording
        self._first_levels_m = first_levels_m

    def __repr__(self) -> str:
        scenario, hours = self._simulation.scenario, self._simulation.time_s / 3600
        size = f"{hours:g} h, {len(self._recording):,} rows, {len(self.tags)} tags"
        return f"<Result of {scenario.name!r} on {scenario.site.name!r}: {size}>"

    @property
    def tags(self) -> list[str]:
        """The names of all tags."""
        return list(self._recording.names)

    @property
    def time_s(self) -> Floats:
        """The time of each row, in seconds from the start."""
        return self[TIME]

    def __iter__(self) -> Iterator[str]:
        return iter(self._recording.names)

    def __getitem__(self, tag: str) -> Floats:
        return self._recording.column(self._simulation.tags.find(tag).name)

    @cached_property
    def summary(self) -> dict[str, Any]:
        """Settling times, peak errors, volumes and warnings, as in summary.json."""
        return summarise(self._simulation, self._recording)

    def to_pandas(self, *tags: str) -> "DataFrame":
        """A table with a column for each tag, and `time_s` as its index.

        Args:
            *tags: Names, or patterns such as "*.flow". By default, all tags.
                Their units are in the table's `attrs["units"]`.

        Examples:
            >>> table = scadasim.run("three-pools").to_pandas("head.flow", "*.demand")
            >>> list(table.columns)
            ['head.flow', 'north.demand', 'south.demand', 'tail.demand']
        """
        import pandas as pd

        names, index = self._matching(tags or ["*"]), pd.Index(self.time_s, int, name="time_s")
        table = pd.DataFrame({name: self[name] for name in names}, index)
        table.attrs["units"] = {name: self._simulation.tags[name].unit for name in names}
        return table

    def plot(self, *tags: str) -> "Figure":
        """Plot tags against time with matplotlib, with a panel for each kind of quantity.

        Args:
            *tags: Names, or patterns such as "*.flow". By default: each loop's level error and
                flow, the gates' openings, and the deliveries.

        Returns:
            The figure. A notebook shows it; a script calls `savefig` on it, or `pyplot.show()`.

        Examples:
            >>> figure = scadasim.run("three-pools").plot("head.level", "head.setpoint", "*.flow")
            >>> [axes.get_ylabel() for axes in figure.axes]
            ['Level, m', 'Flow, m³/s']
        """
        from scadasim.offline.runs.plot import plot_run

        return plot_run(self._simulation, self._recording, self._matching(tags))

    def _matching(self, patterns: Iterable[str | Iterable[str]]) -> list[str]:
        names: list[str] = []
        for pattern in patterns:
            if not isinstance(pattern, str):
                names += self._matching(pattern)
            else:
                found = fnmatch.filter(self.tags, pattern)
                names += found or [self._simulation.tags.find(pattern).name]
        return list(dict.fromkeys(names))

    def save(self, folder: str | os.PathLike[str]) -> None:
        """Write series.csv, summary.json and report.html. All are replaced, or none."""
        with replacing(*(Path(folder) / name for name in FILES)) as (series, summary, report):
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
