"""Gains files, which tune writes and which run, serve and sweep accept."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import tomli_w

from plant.spec import Spec
from scadasim.inputs.files.document import Document
from scadasim.inputs.files.schema import validate
from scadasim.inputs.formats.settings import read_values
from scadasim.inputs.site.tags import TagSet

VERSION = 1
QUANTITIES = (
    "kp",
    "ti",
    "td",
    "sample_time",
    "filter_time",
    "rate_limit",
    "feedforward_gain",
    "decoupler_gain",
    "feedforward_lag",
    "least_move",
    "deadband",
)


class _GainsFile(Spec):
    gains: dict[str, Any]


def load_gains(path: Path, tags: TagSet) -> dict[str, float]:
    document = Document(path, VERSION)
    table = validate(_GainsFile, document.data, document.fault).gains
    gains = read_values(table, ("gains",), tags, document)
    for name in gains:
        if tags[name].quantity not in QUANTITIES:
            raise document.fault(("gains", name), f"a gains file sets only {', '.join(QUANTITIES)}")
    return gains


def gains_as_toml(gains: Mapping[str, float]) -> str:
    heading = (
        "# Standard form: output = kp (e + 1/ti * integral of e + td de/dt), e in m, times in s.\n"
    )
    return heading + tomli_w.dumps({"version": VERSION, "gains": dict(gains)})
