"""Runs the acceptance checks on a controller, and collects their results."""

import time
from collections.abc import Callable
from dataclasses import asdict, dataclass
from typing import Any, Final, Literal

from scadasim.live.plc.bench import Bench, CheckFailedError, FatalCheckError, format_duration
from scadasim.live.plc.checks import CHECKS, NotApplicableError

VERSION = 1
# The result of a check that is interrupted.
_STOPPED: Final = ("failed", "the test was stopped")


@dataclass
class CheckOutcome:
    """The result of one acceptance check. `start_s` and `end_s` are simulated times."""

    name: str
    result: Literal["passed", "failed", "skipped"] = "skipped"
    message: str = "not reached"
    start_s: int = 0
    end_s: int = 0
    wall_s: float = 0.0


class Verdict:
    """Runs the acceptance checks on a bench, and holds the result of each."""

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

    async def reach(self, on_outcome: Callable[[CheckOutcome], None] = lambda _: None) -> None:
        """Run all the checks, and call `on_outcome` after each."""
        bench, is_disturbed = self.bench, False
        for outcome, check in zip(self.outcomes, CHECKS.values(), strict=True):
            outcome.result, outcome.message = _STOPPED
            outcome.start_s, started = bench.now.time_s, time.monotonic()
            try:
                if is_disturbed:
                    await bench.settle()  # so that one fault does not fail the next check too
                outcome.result, outcome.message, is_disturbed = "passed", await check(bench), False
            except NotApplicableError as reason:
                outcome.result, outcome.message = "skipped", str(reason)
            except CheckFailedError as failure:
                outcome.message, is_disturbed = str(failure), True
                if isinstance(failure, FatalCheckError):
                    break
            finally:
                outcome.end_s, outcome.wall_s = bench.now.time_s, time.monotonic() - started
                on_outcome(outcome)
        bench.pause()

    def progress(self) -> str:
        """A progress line for the current check, which can take minutes on a slow loop."""
        now = self.bench.now
        running = [o for o in self.outcomes if (o.result, o.message) == _STOPPED]
        if not running or not self.bench.controller:
            return ""
        error_cm = 100 * abs(now.level_m - now.setpoint_m)
        elapsed = format_duration(now.time_s - running[0].start_s)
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
