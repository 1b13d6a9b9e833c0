"""Gathers a HEC-RAS model from the file that the user names and the files beside it."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from scadasim.errors import InputError, shorten
from scadasim.offline.importing.hec_ras.canals import add_canals
from scadasim.offline.importing.hec_ras.flows import RasFlows, read_flows
from scadasim.offline.importing.hec_ras.geometry import RasGeometry, RasStructure
from scadasim.offline.importing.hec_ras.hdf import HDF_SIGNATURE, RasHdf, open_hdf
from scadasim.offline.importing.hec_ras.project import RasProject
from scadasim.offline.importing.hec_ras.text import read_text_geometry
from scadasim.offline.importing.model import ImportedModel, some_of

_LEAST_LOSS_M = 0.01


def read_hec_ras(path: Path, units: str | None, flow_m3s: float | None) -> ImportedModel:
    """`units`, "m" or "ft", is for a model that does not say. `flow_m3s` replaces the first."""
    model = ImportedModel(path.name.partition(".")[0], str(path), has_walls=True)
    with _reading(path, "1D geometry"), path.open("rb") as file:
        project = RasProject(path)
        if file.read(len(HDF_SIGNATURE)) == HDF_SIGNATURE:
            with open_hdf(path) as hdf:
                geometry, flows = _read_hdf(hdf, project, project.scale(units, hdf.units), model)
        else:
            flows = _flows(project, scale := project.scale(units), model)
            geometry = read_text_geometry(path, scale, flows)
    if not geometry.reaches:
        raise InputError(f"{path}: has no 1D cross-sections")
    add_canals(model, geometry, flows, flow_m3s)
    for kind, names in geometry.unread.items():
        if names:
            model.left_out.append(f"{kind}: {some_of([name.rstrip('.') for name in names])}.")
    return model


@contextmanager
def _reading(path: Path, what: str) -> Iterator[None]:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            yield
    except InputError:
        raise
    except Exception as error:  # the libraries raise many kinds
        cause = f"{type(error).__name__}: {str(error)[:200]}"
        raise InputError(f"{path}: not a readable HEC-RAS {what} ({cause})") from None


def _flows(project: RasProject, scale: float, model: ImportedModel) -> RasFlows:
    if not project.flows:
        return RasFlows()
    try:
        with _reading(project.flows, "steady flow file"):
            flows = read_flows(project.flows, scale)
    except InputError as error:  # the geometry is of use without it
        model.left_out.append(f"Flows and gate openings: {error}.")
        return RasFlows()
    model.assumed.append(
        f"Flows, tail levels and gate openings are those of profile {shorten(flows.profile)}, "
        f"the first in {project.flows.name}."
    )
    return flows


def _read_hdf(
    hdf: RasHdf, project: RasProject, scale: float, model: ImportedModel
) -> tuple[RasGeometry, RasFlows]:
    """The text geometry is preferred where it is there, since it gives the structures too."""
    flows = _flows(project, scale, model)
    if project.geometry:
        with _reading(project.geometry, "1D geometry"):
            geometry = read_text_geometry(project.geometry, scale, flows)
        model.assumed.append(f"Sections and structures are read from {project.geometry.name}.")
    else:
        geometry = hdf.geometry(scale)
    if profile := hdf.add_results(geometry, scale):
        model.levels_source = "HEC-RAS's"
        if not flows.profile:
            model.assumed.append(f"Flows and tail levels are those of profile {shorten(profile)}.")
        _add_losses_from_results(hdf, geometry)
    return geometry, flows


def _add_losses_from_results(hdf: RasHdf, geometry: RasGeometry) -> None:
    """Stand in for each bridge, or other unread structure, with the head that it lost."""
    for name, station, above in hdf.crossings():
        reach = geometry.reaches[name]
        if (index := reach.index_of(above)) is None or index in reach.stepped:
            continue
        upper, lower = reach.sections[index : index + 2]
        loss_m = upper.energy_m - lower.energy_m - upper.friction_slope * upper.lengths_m[1]
        if loss_m >= _LEAST_LOSS_M and upper.flow_m3s:
            keys = {"type": "siphon", "design_flow_m3s": round(upper.flow_m3s, 4)}
            keys["head_loss_m"] = round(float(loss_m), 3)
            assumed = "only the head that it loses in the results, which is right at this flow"
            reach.structures.append(RasStructure(index, f"crossing {station}", keys, assumed))
            for stations in geometry.unread.values():
                stations[:] = [other for other in stations if other != station]
