"""`import`: reads a survey or a model, and gives the text of a site with its report."""

import re
import tomllib
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path

from plant.plant import SolverError
from scadasim.engine.simulation import Simulation
from scadasim.errors import ArgumentError, InputError, counted, error_context
from scadasim.inputs.files.document import MAX_BYTES
from scadasim.inputs.files.text import within_limit
from scadasim.inputs.files.units import read_argument
from scadasim.inputs.site.site import Site, build_site
from scadasim.offline.design.check import check_design
from scadasim.offline.importing.assemble import assemble
from scadasim.offline.importing.hec_ras.hdf import HDF_SIGNATURE
from scadasim.offline.importing.hec_ras.read import read_hec_ras
from scadasim.offline.importing.model import ImportedModel
from scadasim.offline.importing.site_text import assumptions, site_text
from scadasim.offline.importing.survey import read_survey
from scadasim.offline.importing.swmm import read_swmm
from scadasim.offline.runs.accuracy import Finding

_UNITS = {"m": "m", "metres": "m", "meters": "m", "si": "m", "ft": "ft", "feet": "ft", "us": "ft"}
_MANY_CANALS, _MANY_SECTIONS = 10, 1000


@dataclass(frozen=True)
class ImportResult:
    """A site and the text of its file. `simulation` is None if it has no steady state."""

    site: Site
    text: str
    model: ImportedModel
    checks: list[str]
    findings: list[Finding]
    simulation: Simulation | None

    @property
    def notes(self) -> dict[str, list[str]]:
        """What the user must be told, by heading."""
        found = [
            f"{f.severity.title()} at {f.place}: {f.problem} {f.remedy}" for f in self.findings
        ]
        return {
            "Assumed": assumptions(self.model),
            "Not carried over": self.model.left_out,
            "Checked": self.checks + found,
        }


def import_site(
    files: Sequence[Path],
    units: str | None = None,
    flow: str | None = None,
    say: Callable[[str], object] = lambda _: None,
) -> ImportResult:
    """Make a site from one model, or from one or more tables of a survey.

    Args:
        units: "m" or "ft", for lengths whose unit the file does not give.
        flow: The flow at the head, in m3/s or as text with a unit, in place of the file's.
        say: Told of each stage of the work, if the model is so large that they may be slow.
    """
    model = read_model(files, units, flow)
    sections = sum(len(canal.sections) for canal in model.canals)
    is_large = len(model.canals) > _MANY_CANALS or sections > _MANY_SECTIONS

    def announce(stage: str) -> None:
        if is_large:
            say(stage)

    announce(
        f"Read {counted(len(model.canals), 'canal')}, {counted(sections, 'section')} and "
        f"{counted(len(model.structures), 'structure')}. Their steady flow is solved several "
        "times, and each may take minutes. A model of the open channels alone is quicker."
    )
    assembled = assemble(model, announce)
    text = site_text(model, assembled)
    with error_context(model.source):
        within_limit(text.encode(errors="replace"), "the site would be", MAX_BYTES)
        site = build_site(**tomllib.loads(text))
    announce("Solving and checking the finished site.")
    try:
        simulation = Simulation(site)
        findings = check_design(simulation, tries_finer_mesh=False)
    except SolverError:
        return ImportResult(site, text, model, assembled.checks, [], None)
    return ImportResult(site, text, model, assembled.checks, findings, simulation)


def read_model(
    files: Sequence[Path], units: str | None = None, flow: str | None = None
) -> ImportedModel:
    """Read the files with the reader that their names and contents call for."""
    if units is not None and units.lower() not in _UNITS:
        raise ArgumentError("units", " must be m or ft")
    units = _UNITS[units.lower()] if units else None
    flow_m3s = None if flow is None else read_argument("flow", flow, "m3/s", 0.001, 50_000)
    kinds = [_kind(file) for file in files]
    if len(files) > 1 and set(kinds) != {"survey"}:
        raise InputError("give one model at a time; only survey tables can be read together")
    if kinds[0] == "swmm":
        if units:
            raise ArgumentError("units", " does not apply to a SWMM model, which gives its own")
        return read_swmm(files[0], flow_m3s)
    if kinds[0] == "hec-ras":
        return read_hec_ras(files[0], units, flow_m3s)
    return read_survey(files, units, flow_m3s)


def _kind(file: Path) -> str:
    suffix, start = file.suffix.lower(), b""
    try:
        if file.is_file():
            with file.open("rb") as opened:
                start = opened.read(4000)
    except OSError:
        pass  # the reader will say why
    if suffix == ".toml":
        raise InputError(f"{file}: a TOML file needs no import; try `scadasim check` on it")
    if start.startswith((b"Proj Title=", b"Plan Title=", b"Flow Title=")):
        raise InputError(
            f"{file}: give the geometry of this HEC-RAS project, such as its .g01 file"
        )
    if start.startswith((HDF_SIGNATURE, b"Geom Title=")) or (
        start and re.fullmatch(r"\.g\d\d|\.hdf", suffix)
    ):
        return "hec-ras"
    is_swmm = re.search(rb"(?im)^\[(TITLE|OPTIONS|JUNCTIONS)\]", start)
    return "swmm" if suffix == ".inp" or is_swmm else "survey"
