"""How a check of the acceptance test can end."""

from dataclasses import dataclass
from typing import Literal


class CheckFailedError(Exception):
    """The controller failed a check. The remaining checks can still run."""


class FatalCheckError(CheckFailedError):
    """The controller failed a check in a way that prevents further checks."""


class NoVerdictError(FatalCheckError):
    """The test cannot judge this controller, which may still be sound."""


class NotApplicableError(Exception):
    """A check does not apply to this site or controller, and is skipped."""


@dataclass
class CheckOutcome:
    """The result of one acceptance check. `start_s` and `end_s` are simulated times."""

    name: str
    result: Literal["passed", "failed", "skipped"] = "skipped"
    message: str = "not reached"
    start_s: int = 0
    end_s: int = 0
    wall_s: float = 0.0


def format_duration(seconds: float) -> str:
    if seconds < 60:
        return f"{seconds:.0f} s"
    return f"{seconds / 3600:.1f} h" if seconds >= 3600 else f"{seconds / 60:.0f} min"
