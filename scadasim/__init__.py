"""A simulator of automated irrigation canals. Numbers are in SI units.

Describe a canal with `load_site` or `build_site`, and what happens to it with `load_scenario` or
`build_scenario`. Study it with `check`, `steady`, `run`, `tune`, `sweep`, `identify` and
`calibrate`. Step through it as a `Simulation`, or run it live with `serve`.

Examples:
    >>> import scadasim
    >>> result = scadasim.run("refusal-head", {"gandaf.kp": 2.5})
    >>> figure = result.plot()
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from hmi.background import RunningPlant, serve
    from plant.plant import SolverError
    from scadasim.engine.simulation import Simulation
    from scadasim.errors import InputError
    from scadasim.inputs.formats.scenario import Scenario, build_scenario, load_scenario
    from scadasim.inputs.site.site import Site, build_site, load_site
    from scadasim.offline.calibration.calibrate import calibrate
    from scadasim.offline.calibration.result import Calibration
    from scadasim.offline.design.check import check
    from scadasim.offline.runs.accuracy import Finding
    from scadasim.offline.runs.result import Result
    from scadasim.offline.runs.runner import run, steady
    from scadasim.offline.sweeps.sweep import SweepResult, sweep
    from scadasim.offline.tuning.identify import identify
    from scadasim.offline.tuning.tune import TuningResult, tune

__all__ = [
    "Calibration",
    "Finding",
    "InputError",
    "Result",
    "RunningPlant",
    "Scenario",
    "Simulation",
    "Site",
    "SolverError",
    "SweepResult",
    "TuningResult",
    "build_scenario",
    "build_site",
    "calibrate",
    "check",
    "identify",
    "load_scenario",
    "load_site",
    "run",
    "serve",
    "steady",
    "sweep",
    "tune",
]
__version__ = "0.2.0"

# Imported on first use, so that `scadasim --help` does not wait for the solver.
_MODULES = {
    "Calibration": "scadasim.offline.calibration.result",
    "Finding": "scadasim.offline.runs.accuracy",
    "InputError": "scadasim.errors",
    "Result": "scadasim.offline.runs.result",
    "RunningPlant": "hmi.background",
    "Scenario": "scadasim.inputs.formats.scenario",
    "Simulation": "scadasim.engine.simulation",
    "Site": "scadasim.inputs.site.site",
    "SolverError": "plant.plant",
    "SweepResult": "scadasim.offline.sweeps.sweep",
    "TuningResult": "scadasim.offline.tuning.tune",
    "build_scenario": "scadasim.inputs.formats.scenario",
    "build_site": "scadasim.inputs.site.site",
    "calibrate": "scadasim.offline.calibration.calibrate",
    "check": "scadasim.offline.design.check",
    "identify": "scadasim.offline.tuning.identify",
    "load_scenario": "scadasim.inputs.formats.scenario",
    "load_site": "scadasim.inputs.site.site",
    "run": "scadasim.offline.runs.runner",
    "serve": "hmi.background",
    "steady": "scadasim.offline.runs.runner",
    "sweep": "scadasim.offline.sweeps.sweep",
    "tune": "scadasim.offline.tuning.tune",
}

if not TYPE_CHECKING:  # or a type checker would accept any misspelt name

    def __getattr__(name: str) -> Any:
        if name not in _MODULES:
            raise AttributeError(f"module 'scadasim' has no attribute '{name}'")
        from scadasim.shadowing import require_own_packages

        require_own_packages(_MODULES[name])
        globals()[name] = getattr(import_module(_MODULES[name]), name)
        return globals()[name]


def __dir__() -> list[str]:
    return sorted({*__all__, "__version__"})
