"""`calibrate`: tells a log from a table of steady gaugings, and fits the site to it."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace

from scadasim.errors import ArgumentError, InputError
from scadasim.inputs.files.locate import NameOrPath
from scadasim.inputs.files.log_file import LogFile
from scadasim.inputs.files.log_signals import usual_interval_s
from scadasim.inputs.files.notes import collect_notes
from scadasim.inputs.files.text import TableSource
from scadasim.inputs.files.units import read_argument
from scadasim.inputs.formats.gaugings import MAX_STATES, Gauging, load_gaugings
from scadasim.inputs.formats.scenario import Scenario
from scadasim.inputs.site.site import Site, load_site
from scadasim.offline.calibration.from_log import fit_log
from scadasim.offline.calibration.record import CanalRecord, match_columns, read_record, roles
from scadasim.offline.calibration.result import Calibration
from scadasim.offline.calibration.steady import fit_gaugings

# Fewer rows than this, or rows further apart, are steady states. A canal takes longer to settle.
_LEAST_LOG_ROWS, _LONGEST_LOG_INTERVAL_S = 20, 3600


@dataclass(frozen=True)
class CalibrationInputs:
    """A site and its measurements, read and checked: a log, or else steady gaugings."""

    site: Site
    n_limits: tuple[float, float]
    measured: CanalRecord | list[Gauging]
    notes: list[str] = field(default_factory=list)

    @property
    def is_log(self) -> bool:
        return isinstance(self.measured, CanalRecord)

    def fit(self, progress: Callable[[float], object] | None = None) -> Calibration:
        if isinstance(self.measured, CanalRecord):
            return fit_log(self.site, self.measured, self.n_limits, progress or (lambda _: None))
        return replace(fit_gaugings(self.site, self.measured, *self.n_limits), notes=self.notes)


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

    Examples:
        >>> import pandas as pd
        >>> scadasim.calibrate("three-pools", pd.DataFrame({"upper.level_up": [101.25]}))
        <Calibration of 'Three pools': RMSE 0.022 m before, 0.000 m after>
    """
    return read_inputs(site, gaugings, min_n, max_n, columns).fit(progress)


def read_inputs(
    site: NameOrPath | Site,
    source: TableSource,
    min_n: float,
    max_n: float,
    columns: Mapping[str, str] | None,
) -> CalibrationInputs:
    """The first half of `calibrate`, after which a command can check the files it will write."""
    highest_n = read_argument("max_n", max_n, "", 0.001, 0.2)
    if (lowest_n := read_argument("min_n", min_n, "", 0.001, 0.2)) >= highest_n:
        raise ArgumentError("min_n", f" must be less than the greatest n, {highest_n:g}")
    site = load_site(site)
    if columns is not None and not isinstance(columns, Mapping):
        raise ArgumentError("columns", " should give the name of a column for each tag")
    limits = (lowest_n, highest_n)
    if columns:
        record = read_record(LogFile(source), site, {t: str(c) for t, c in columns.items()})
        return CalibrationInputs(site, limits, record)
    return CalibrationInputs(site, limits, *_read_either(source, site))


def _read_either(source: TableSource, site: Site) -> tuple[CanalRecord | list[Gauging], list[str]]:
    """A log if the table has all that a replay needs. Else gaugings, which may have dates too."""
    tags = Scenario(site).tags
    try:
        log = LogFile(source)
    except InputError:
        return load_gaugings(source, tags), []
    matched, is_dense = match_columns(log, site, {}), False
    try:
        if not matched or (is_dense := _is_dense(log, site, matched)):
            return read_record(log, site, {}), []
    except InputError as log_error:
        try:
            gaugings = load_gaugings(source, tags)
        except InputError as error:
            if matched:
                raise log_error from None
            raise InputError(f"as a log, {log_error}\nAs steady gaugings, {error}") from None
        note = f"Each row was fitted as a steady state, and not replayed as a log: {log_error}."
        return gaugings, [note] if is_dense else []
    return load_gaugings(source, tags), []


def _is_dense(log: LogFile, site: Site, matched: Mapping[str, str]) -> bool:
    """Whether the rows are as many, or as close in time, as those of a log."""
    tag, name = next(iter(matched.items()))
    with collect_notes(quiet=True):  # it is read again, in one way or the other
        (signal,) = log.read([(name, roles(site)[tag].unit)])
    is_dense = usual_interval_s(signal) <= _LONGEST_LOG_INTERVAL_S
    rows = len(signal.time_s)
    return bool(
        signal.lines.max() > 2 * MAX_STATES
        or rows > MAX_STATES
        or (is_dense and rows >= _LEAST_LOG_ROWS)
    )
