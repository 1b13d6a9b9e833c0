"""Taking a controller through the checks, and what came of each."""

import time
from collections.abc import Callable
from dataclasses import asdict, dataclass
from typing import Any, Final, Literal

from scadasim.live.plc.bench import Bench, FailedError, FatalError, hours
from scadasim.live.plc.checks import CHECKS, NotApplicableError

VERSION = 1
# What stands if the test is cut short.
_STOPPED: Final = ("failed", "the test was stopped")


@dataclass
class CheckOutcome:
    """Its start and end are simulated times."""

    name: str
    result: Literal["passed", "failed", "skipped"] = "skipped"
    message: str = "not reached"
    start_s: int = 0
    end_s: int = 0
    wall_s: float = 0.0


class Verdict:
    def __init__(self, bench: Bench) -> None:
        self.bench = bench
        self.outcomes = [CheckOutcome(name) for name in CHECKS]
        self.outcomes[0].result, self.outcomes[0].message = _STOPPED

    @property
    def has_passed(self) -> bool:
        return not self.failures

    @property
    def failures(self) -> list[CheckOutcome]:
        return [outcome for outcome in self.outcomes if outcome.result == "failed"]

    async def reach(self, tell: Callable[[CheckOutcome], None] = lambda _: None) -> None:
        bench, is_upset = self.bench, False
        for outcome, check in zip(self.outcomes, CHECKS.values(), strict=True):
            outcome.result, outcome.message = _STOPPED
            outcome.start_s, started = bench.now.time_s, time.monotonic()
            try:
                if is_upset:
                    await bench.settle()  # so that one fault does not fail the next check too
                outcome.result, outcome.message, is_upset = "passed", await check(bench), False
            except NotApplicableError as reason:
                outcome.result, outcome.message = "skipped", str(reason)
            except FailedError as failure:
                outcome.message, is_upset = str(failure), True
                if isinstance(failure, FatalError):
                    break
            finally:
                outcome.end_s, outcome.wall_s = bench.now.time_s, time.monotonic() - started
                tell(outcome)
        bench.pause()

    def progress(self) -> str:
        """A slow loop takes minutes over each check, and that must not look like a hang."""
        now = self.bench.now
        running = [o for o in self.outcomes if (o.result, o.message) == _STOPPED]
        if not running or not self.bench.controller:
            return ""
        error_cm = 100 * abs(now.level_m - now.setpoint_m)
        elapsed = hours(now.time_s - running[0].start_s)
        return f"  {running[0].name}: {elapsed} so far, {error_cm:.1f} cm from the setpoint"

    def as_data(self) -> dict[str, Any]:
        bench = self.bench
        return {
            "version": VERSION,
            "passed": self.has_passed,
            "site": bench.plant.simulation.site.name,
            "loop": bench.loop_id,
            "controller": bench.controller,
            "lock_step": bench.in_lock_step,
            "checks": [asdict(outcome) for outcome in self.outcomes],
        }
