"""`calibrate`: tells a log from a table of steady gaugings, and fits the site to it."""

from collections.abc import Callable, Mapping

from scadasim.errors import ArgumentError, InputError
from scadasim.inputs.files.locate import NameOrPath
from scadasim.inputs.files.log_file import LogFile
from scadasim.inputs.files.log_signals import usual_interval_s
from scadasim.inputs.files.text import TableSource
from scadasim.inputs.files.units import read_argument
from scadasim.inputs.formats.gaugings import MAX_STATES, load_gaugings
from scadasim.inputs.formats.scenario import Scenario
from scadasim.inputs.site.site import Site, load_site
from scadasim.offline.calibration.from_log import fit_log
from scadasim.offline.calibration.record import match_columns, read_record, roles
from scadasim.offline.calibration.result import Calibration
from scadasim.offline.calibration.steady import fit_gaugings

# Fewer rows than this, or rows further apart, are steady states. A canal takes longer to settle.
_LEAST_LOG_ROWS, _LONGEST_LOG_INTERVAL_S = 20, 3600


def calibrate(
    site: NameOrPath | Site,
    gaugings: TableSource,
    min_n: float = 0.010,
    max_n: float = 0.060,
    *,
    columns: Mapping[str, str] | None = None,
    progress: Callable[[float], object] | None = None,
) -> Calibration:
    """Fit a site to gauged steady levels, or to a log.

    Steady levels give Manning's n of each reach. A log is replayed, and also gives seepage, the
    coefficients of gates and weirs, and the offsets of sensors, each with its error.

    Args:
        site: A `Site`, a bundled name or a path.
        gaugings: A file or a DataFrame in which a column is a tag, in its SI unit unless the
            heading gives another. A row is a steady state, or a time of a log.
        min_n: The least n allowed.
        max_n: The greatest n allowed.
        columns: For a log whose headings are not tags: by tag, the name of its column.
        progress: Called with the share that is done, from 0 to 1.

    Example:
        >>> import pandas as pd
        >>> scadasim.calibrate("three-pools", pd.DataFrame({"upper.level_up": [101.25]}))
        <Calibration of 'Three pools': RMSE 0.022 m before, 0.000 m after>
    """
    highest_n = read_argument("max_n", max_n, "", 0.001, 0.2)
    if (lowest_n := read_argument("min_n", min_n, "", 0.001, 0.2)) >= highest_n:
        raise ArgumentError("min_n", f" must be less than the greatest n, {highest_n:g}")
    site = load_site(site)
    if columns is not None and not isinstance(columns, Mapping):
        raise ArgumentError("columns", " should give the name of a column for each tag")
    if not columns and not _is_log(gaugings, site):
        return fit_gaugings(site, load_gaugings(gaugings, Scenario(site).tags), lowest_n, highest_n)
    record = read_record(LogFile(gaugings), site, {t: str(c) for t, c in (columns or {}).items()})
    return fit_log(site, record, (lowest_n, highest_n), progress or (lambda _: None))


def _is_log(source: TableSource, site: Site) -> bool:
    """A table of steady states may have dates too."""
    try:
        log = LogFile(source)
    except InputError:
        return False
    if not (matched := match_columns(log, site, {})):
        return True
    tag, name = next(iter(matched.items()))
    try:
        (signal,) = log.read([(name, roles(site)[tag].unit)])
    except InputError as log_error:
        try:
            load_gaugings(source, Scenario(site).tags)
        except InputError:
            raise log_error from None
        return False
    is_dense = usual_interval_s(signal) <= _LONGEST_LOG_INTERVAL_S
    rows = len(signal.time_s)
    return bool(
        signal.lines.max() > 2 * MAX_STATES
        or rows > MAX_STATES
        or (is_dense and rows >= _LEAST_LOG_ROWS)
    )
