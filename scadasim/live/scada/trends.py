"""Trends: the history of some tags over a span of time, for a plot or for export."""

import math
from collections.abc import Iterator, Sequence
from datetime import timedelta

import numpy as np

from plant.sections import Floats
from scadasim.charts.wording import simulated_time
from scadasim.errors import InputError
from scadasim.live.scada.historian import Tier
from scadasim.live.scada.plant_session import PlantSession
from scadasim.live.scada.runs import list_runs

MAX_TREND_TAGS = 20
MAX_TREND_ROWS = 3000
_ROWS_AT_A_TIME = 1000
_PARTS = {"": "", "min": ", least", "max": ", greatest"}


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
        self._view = session.view
        # The calendar of an earlier run is not stored.
        self._epoch = session.simulation.timeline.epoch if self._run == session.run_id else None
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

    def readable_rows(self) -> Iterator[Sequence[object]]:
        """The same, for people: with the simulated date, and with names and units as headings."""
        rows = self.rows()
        yield ["Simulated time", "Time (s)", *(self._heading(str(key)) for key in next(rows)[1:])]
        for row in rows:
            time_s = int(str(row[0]))
            date = self._epoch and self._epoch + timedelta(seconds=time_s)
            yield [simulated_time(time_s, date), *row]

    def _heading(self, column: str) -> str:
        tag, _, part = column.partition(":")
        unit = self._view.tags[tag].unit if tag in self._view.tags else ""
        return self._view.names.of_tag(tag) + _PARTS[part] + (f" ({unit})" if unit else "")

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


def recent_history(
    session: PlantSession, tags: Sequence[str], span_s: int, points: int
) -> dict[str, list[int | float | None]]:
    """`time_s` and a list for each tag over the last `span_s`, thinned to about `points` times."""
    run, now_s = find_run(session, None), session.simulation.time_s
    since_s = max(now_s - span_s, 0)
    tier = session.historian.finest_tier(run, since_s, now_s, 5 * points)
    trace = session.historian.trace(run, tier, tags, since_s, now_s)
    # Whole multiples of the step, so that a picture keeps its points as time moves on.
    step_s = tier.step_s * max(math.ceil((now_s - since_s) / points / tier.step_s), 1)
    kept = [
        row
        for row, time_s in enumerate(trace.times_s)
        if time_s % step_s == 0 or row == len(trace.times_s) - 1
    ]
    values = trace.mean[kept].round(4)
    times: dict[str, list[int | float | None]] = {"time_s": [trace.times_s[row] for row in kept]}
    return times | {tag: _listed(values[:, column], 60) for column, tag in enumerate(tags)}


def _listed(values: Floats, step_s: int) -> list[int | float | None]:
    """A summary is a float32, whose digits beyond the seventh are noise."""
    listed = (values if step_s == 60 else np.round(values, 5)).astype(object)
    listed[np.isnan(values)] = None
    return [*listed.tolist()]
