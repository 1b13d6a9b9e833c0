"""Trends: the history of some tags over a span of time, for a plot or for export."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from plant.sections import Floats
from scadasim.errors import InputError
from scadasim.live.scada.historian import Tier
from scadasim.live.scada.plant_session import PlantSession
from scadasim.live.scada.runs import list_runs

MAX_TREND_TAGS = 20
MAX_TREND_ROWS = 3000
_ROWS_AT_A_TIME = 1000


def find_run(session: PlantSession, run: int | None) -> int:
    """The id of an earlier run or of the present one, whose history is then all on disk."""
    session.save_history()
    if run is not None and all(run != known.id for known in list_runs(session.database)):
        raise InputError(f"there is no run {run}")
    return run or session.run_id


class Trend:
    """Reads tags from the historian. Steps longer than a minute add `TAG:min` and `TAG:max`."""

    def __init__(
        self,
        session: PlantSession,
        tags: Sequence[str],
        since_s: int,
        until_s: int,
        run: int | None,
    ) -> None:
        self._historian, self._run = session.historian, find_run(session, run)
        self._names, self._since_s, self._until_s = [*dict.fromkeys(tags)], max(since_s, 0), until_s
        if len(self._names) > MAX_TREND_TAGS:
            raise InputError(f"a trend takes at most {MAX_TREND_TAGS} tags")
        if unknown := {name for name in self._names if name not in session.view.tags}:
            for name in unknown - self._historian.tags_of(self._run):
                session.view.tags.find(name)

    def columns(self) -> dict[str, list[int | float | None]]:
        """`time_s` and a list for each tag, in steps that are few enough to plot."""
        tier = self._historian.finest_tier(self._run, self._since_s, self._until_s, MAX_TREND_ROWS)
        return self._read(tier, self._since_s, self._until_s)

    def rows(self) -> Iterator[Sequence[object]]:
        """The headings and then each row, in the finest steps that cover the whole span."""
        tier = self._historian.finest_tier(self._run, self._since_s, self._until_s, math.inf)
        until_s = min(self._until_s, self._historian.last_s(self._run))
        yield list(self._read(tier, 0, -1))
        for start_s in range(self._since_s, until_s + 1, stride_s := _ROWS_AT_A_TIME * tier.step_s):
            part = self._read(tier, start_s, min(start_s + stride_s - 1, until_s))
            yield from zip(*part.values(), strict=True)

    def _read(self, tier: Tier, since_s: int, until_s: int) -> dict[str, list[int | float | None]]:
        trace = self._historian.trace(self._run, tier, self._names, since_s, until_s)
        blocks = {"": trace.mean}
        if trace.step_s > 60:
            blocks |= {":min": trace.least, ":max": trace.most}
        times: dict[str, list[int | float | None]] = {"time_s": [*trace.times_s]}
        return times | {
            name + suffix: _listed(block[:, column], tier.step_s)
            for column, name in enumerate(self._names)
            for suffix, block in blocks.items()
        }


def _listed(values: Floats, step_s: int) -> list[int | float | None]:
    """A summary is a float32, whose digits beyond the seventh are noise."""
    rounded = (values if step_s == 60 else np.round(values, 5)).tolist()
    return [None if math.isnan(value) else value for value in rounded]
