"""A sediment study: one season or several options side by side, and the files of its results."""

import json
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

from scadasim.errors import InputError, error_context
from scadasim.inputs.files.output import write_files
from scadasim.inputs.files.units import parse_duration
from scadasim.inputs.formats.scenario import Scenario
from scadasim.offline.sediment import report
from scadasim.offline.sediment.options import plan_options
from scadasim.offline.sediment.season import Season, simulate
from scadasim.offline.sediment.summary import VERSION, summarise
from scadasim.offline.sweeps.workers import Failure, open_workers


@dataclass(frozen=True)
class SedimentStudy:
    """The seasons that ran to their end, and a message for each option that failed."""

    seasons: list[Season]
    failures: list[str]

    @cached_property
    def summaries(self) -> list[dict[str, Any]]:
        return [summarise(season) for season in self.seasons]

    @property
    def _has_options(self) -> bool:
        return len(self.seasons) + len(self.failures) > 1

    def as_data(self) -> dict[str, Any]:
        """The contents of sediment.json."""
        if not self._has_options:
            return self.summaries[0]
        return {"version": VERSION, "options": self.summaries, "failures": self.failures}

    def save(self, folder: Path) -> list[str]:
        """Write the report, and each season's bed and silted site. Returns the files' names."""
        files = {}
        if self.seasons:
            files["sediment.html"] = report.render_report(self.seasons, self.summaries)
            files["sediment.json"] = json.dumps(self.as_data(), indent=2) + "\n"
        for number, season in enumerate(self.seasons, start=1):
            suffix = f"-{number}" * self._has_options
            files[f"bed{suffix}.csv"] = report.bed_csv(season)
            files[f"silted{suffix}.toml"] = season.silted_site.as_toml()
        write_files(folder, files)
        return list(files)


def plan_study(
    scenarios: Sequence[Scenario], vary: Mapping[str, str], duration: str | None
) -> list[Scenario]:
    """A scenario for each option. A `duration` replaces that of all."""
    if duration is not None:
        with error_context("--duration"):
            if (duration_s := parse_duration(duration)) < 3600:
                raise InputError("must be an hour or more; give its unit, as in 140d")
        scenarios = [replace(scenario, duration_s=duration_s) for scenario in scenarios]
    return plan_options(scenarios, vary)


def run_study(
    planned: Sequence[Scenario], workers: int | None, progress: Callable[[float], None]
) -> SedimentStudy:
    if len(planned) == 1:
        return SedimentStudy([simulate(planned[0], progress)], [])
    with open_workers(workers) as pool:
        outcomes = pool.map(simulate, [(option,) for option in planned], progress)
    failures = [
        f"{option.name} failed: {outcome.reason}"
        for option, outcome in zip(planned, outcomes, strict=True)
        if isinstance(outcome, Failure)
    ]
    return SedimentStudy([o for o in outcomes if not isinstance(o, Failure)], failures)
