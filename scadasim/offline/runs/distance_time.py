"""The distance-time pictures of a report, which show waves travelling along the canal."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from plant.sections import Floats
from scadasim.charts.long_sections import tags_along
from scadasim.charts.page import ReportPage
from scadasim.engine.simulation import Simulation
from scadasim.inputs.site.tags import TIME
from scadasim.offline.runs.recording import Recording

MAX_TIMES = 600
MAX_PICTURES = 8
_UNITS = {"flow": "m³/s", "level": "m"}
# A smaller change than this is not worth a picture, in m or m3/s.
_LEAST_CHANGE = 0.002
# A picture goes on for a while after the last departure from the final state by this share.
_SETTLED_SHARE, _RUN_ON = 0.05, 1.3
_NOTE = (
    "Blue is more than at the start, and brown is less. The head is at the top, so a band that "
    "rises to the right is a wave that travels upstream. The picture ends once all has settled."
)


def add_distance_time_pictures(
    page: ReportPage,
    simulation: Simulation,
    recording: Recording,
    routes: Sequence[dict[str, Any]],
    time_unit: tuple[int, str],
) -> None:
    """Add the change of flow, and of level, along each route that shows something new."""
    (per_unit_s, unit), tags = time_unit, simulation.tags
    times = recording.column(TIME) / per_unit_s
    shown: set[str] = set()
    pictures = 0
    for route in routes:
        for quantity, along in tags_along(simulation.plant, route, tags).items():
            names = [tags.truth(each["tag"]) for each in along]
            if pictures == MAX_PICTURES or len(set(names) - shown) < 2:
                continue
            # The columns are read one at a time, since all of a long run's might not fit in memory.
            largest = max(np.ptp(recording.column(name)) for name in names)
            if largest < _LEAST_CHANGE:
                continue
            moving = max(_rows_until_settled(recording.column(name), largest) for name in names)
            count = min(round(_RUN_ON * moving) + 2, len(times))
            parts = np.array_split(np.arange(count), min(count, MAX_TIMES))
            picture = {
                "times": [round(times[part[0]], 4) for part in parts],
                "places": [each["place"] for each in along],
                "changes": [_largest_changes(recording.column(name), parts) for name in names],
                "xTitle": f"Time, {unit}",
                "unit": _UNITS[quantity],
            }
            title = f"Change of {quantity} by distance and time: {route['name']}"
            page.add_plot(title, "distanceTime", route, picture, tall=True, note=_NOTE)
            shown.update(names)
            pictures += 1


def _rows_until_settled(values: Floats, largest: float) -> int:
    unsettled = np.flatnonzero(abs(values - values[-1]) > _SETTLED_SHARE * largest)
    return int(unsettled.max(initial=0)) + 1


def _largest_changes(values: Floats, parts: Sequence[Any]) -> list[float]:
    """The largest in each part of the rows, so that a short wave is not lost between two times."""
    change = values - values[0]
    return [round(float(change[part[abs(change[part]).argmax()]]), 4) for part in parts]
