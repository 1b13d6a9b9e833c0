"""A simulator of automated irrigation canals.

import scadasim
result = scadasim.run("refusal-head", {"gandaf.kp": 2.5})
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from plant.plant import SolverError
    from scadasim.engine.simulation import Simulation
    from scadasim.errors import InputError
    from scadasim.offline.runs.result import Result
    from scadasim.offline.runs.runner import run, steady

__all__ = ["InputError", "Result", "Simulation", "SolverError", "run", "steady"]
__version__ = "0.1.0"

# Imported on first use, so that `scadasim --help` does not wait for the solver.
_HOMES = {
    "InputError": "scadasim.errors",
    "Result": "scadasim.offline.runs.result",
    "Simulation": "scadasim.engine.simulation",
    "SolverError": "plant.plant",
    "run": "scadasim.offline.runs.runner",
    "steady": "scadasim.offline.runs.runner",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'scadasim' has no attribute '{name}'")
    return getattr(import_module(_HOMES[name]), name)
