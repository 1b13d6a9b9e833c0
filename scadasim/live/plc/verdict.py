"""Runs the acceptance checks that suit a controller, and collects their results."""

import time
from collections.abc import Callable
from typing import Final

from scadasim.live.plc import plan
from scadasim.live.plc.bench import Bench
from scadasim.live.plc.gate_bench import GateBench
from scadasim.live.plc.open_loop import ramps_while_paused
from scadasim.live.plc.outcomes import (
    CheckFailedError,
    CheckOutcome,
    FatalCheckError,
    NotApplicableError,
    NoVerdictError,
)
from scadasim.live.plc.prediction import offline_benches
from scadasim.live.plc.stall_watch import StallWatch
from scadasim.live.plc.timekeeping import Timekeeping, find_timekeeping, ignores_setpoint
from scadasim.live.runtime.service import as_task
from scadasim.live.runtime.tags import PAUSED, SPEED

# The result of a check that is interrupted.
_STOPPED: Final = ("failed", "the test was stopped")
_PREDICTION = "prediction"


class Verdict:
    """Runs the acceptance checks on one or more benches of one kind, and holds the results.

    After the hand-over it finds out how each program keeps time, unless `keeps_simulated_time`
    says so. A program on its own timers is measured in real time, and its closed loop is
    predicted. With a speed given it is run at that speed, with a warning.
    """

    def __init__(self, *benches: Bench | GateBench, keeps_simulated_time: bool = False) -> None:
        self.benches, self.bench = benches, benches[0]
        self.plant, self.limits = self.bench.plant, self.bench.limits
        self.loops = [bench for bench in benches if isinstance(bench, Bench)]
        self.timekeeping: dict[str, Timekeeping] = {}
        self.notes: list[str] = []
        self.warnings: list[str] = []
        self.is_inconclusive = False  # whether its failures may not be its own fault
        self.stalls = StallWatch(self.bench)
        self._keeps_simulated_time = keeps_simulated_time
        self._needs_settling: set[Bench | GateBench] = set()
        for bench in self.loops[1:]:
            bench.follows_another = True
        self.checks = plan.closed_loop_checks(self.loops) if self.loops else self._plan_contacts()
        self.running = self.checks[0]
        self.running.outcome.result, self.running.outcome.message = _STOPPED

    def _plan_contacts(self) -> list[plan.Check]:
        gates = [bench for bench in self.benches if isinstance(bench, GateBench)]
        loops, speed = [gate.loop for gate in gates if gate.loop], self.limits.speed
        if loops and not speed:
            self.notes.append(
                "How well it holds the level was not tested, since that takes hours in real time. "
                "Give --speed to test it, if the program keeps the plant's time."
            )
        if speed and speed != 1:
            self.warnings.append(
                f"The gate ran at {speed:g} times real time. The verdict holds only if "
                "the program has no timers of its own, or they are shortened by that factor."
            )
        self._needs_settling.update(loops)
        return plan.contact_checks(gates, loops if speed else [])

    @property
    def outcomes(self) -> list[CheckOutcome]:
        return [check.outcome for check in self.checks]

    @property
    def has_passed(self) -> bool:
        return not self.failures

    @property
    def failures(self) -> list[CheckOutcome]:
        return [outcome for outcome in self.outcomes if outcome.result == "failed"]

    async def reach(self, on_outcome: Callable[[CheckOutcome], None] = lambda _: None) -> None:
        """Run all the checks, and call `on_outcome` after each."""
        async with as_task(self.stalls.run()):
            await self._run_from(0, on_outcome)
        self.plant.set({PAUSED: 1}, "test")
        if self.outcomes[-1].name == _PREDICTION and self.outcomes[-1].result == "passed":
            self.checks += plan.settling_checks(offline_benches(self.loops))
            await self._run_from(self.checks.index(self.running) + 1, on_outcome)
        if self.failures and self.stalls.longest_s:
            self.is_inconclusive = True
            self.warnings.append(
                f"This computer held the test up for {self.stalls.longest_s:.1f} s, which may have "
                "caused the failure. Run it again on an idle computer, or at a lower --speed."
            )

    async def _run_from(self, index: int, on_outcome: Callable[[CheckOutcome], None]) -> None:
        """The list of checks may change on the way."""
        while index < len(self.checks):
            self.running = self.checks[index]
            self.running.outcome.result, self.running.outcome.message = _STOPPED
            try:
                if index == len(self.loops) > 0 and await self._needs_real_time():
                    self.checks[index:] = self._plan_real_time()
                    self.running = self.checks[index]
                await self._run(self.running)
            except FatalCheckError as failure:
                self.running.outcome.message = str(failure)
                self.is_inconclusive = isinstance(failure, NoVerdictError) and not self.failures[1:]
                break
            finally:
                on_outcome(self.running.outcome)
            index += 1

    async def _run(self, check: plan.Check) -> None:
        outcome, bench, started = check.outcome, check.bench, time.monotonic()
        outcome.result, outcome.message = _STOPPED
        outcome.start_s = bench.plant.simulation.time_s
        try:
            if isinstance(bench, Bench) and bench in self._needs_settling:
                self._needs_settling.remove(bench)
                if not bench.is_in_real_time:
                    await (
                        bench.adopt_resting_level() if bench.has_own_setpoint else bench.settle()
                    )
            outcome.result, outcome.message = "passed", await check.run()
        except FatalCheckError:
            raise
        except (CheckFailedError, NotApplicableError) as reason:
            outcome.result = "failed" if isinstance(reason, CheckFailedError) else "skipped"
            outcome.message = str(reason)
            self._needs_settling.add(bench)  # so that one fault does not fail the next check
        finally:
            outcome.end_s = bench.plant.simulation.time_s
            outcome.wall_s = time.monotonic() - started

    async def _needs_real_time(self) -> bool:
        """Find out how each program keeps time, and say what follows from that."""
        is_known = self._keeps_simulated_time
        for bench in self.loops:
            found = Timekeeping.SIMULATED if is_known else await find_timekeeping(bench)
            self.timekeeping[bench.loop_id] = found
        doubt, speed = self._doubt(), self.limits.speed
        if doubt and not speed:
            self.notes.append(self._real_time_note())
            return True
        for bench in self.loops:
            if not is_known and await ignores_setpoint(bench):
                bench.has_own_setpoint = True
                self._needs_settling.add(bench)
        if not doubt:
            self.notes.append("The program keeps the plant's time.")
        elif speed != 1:
            self.warnings.append(
                f"{doubt} At --speed {speed:g}, each second of its timers acts on the canal as "
                f"{speed:g} s. The verdict holds only if you have divided its Ti, Td, filters and "
                f"delays by {speed:g}. Without --speed, it is measured in real time instead."
            )
        return False

    def _doubt(self) -> str:
        """Why a run faster than real time may be unfair, or an empty string."""
        if Timekeeping.OWN_TIMERS in self.timekeeping.values():
            return "The program runs on its own timers."
        if Timekeeping.UNKNOWN in self.timekeeping.values():
            return "The program did not show that it keeps the plant's time."
        return ""

    def _plan_real_time(self) -> list[plan.Check]:
        self.plant.set({SPEED: 1}, "test")
        for bench in self.loops:
            bench.is_in_real_time = True
            bench.set(sample_time=1)
        prediction = plan.Check(CheckOutcome(_PREDICTION), self.bench, self._finish_real_time)
        return [*plan.real_time_checks(self.loops), prediction]

    async def _finish_real_time(self) -> str:
        """With the gains known, a clock that was too slow to show at first can be found."""
        for bench in self.loops:
            is_unknown = self.timekeeping[bench.loop_id] is Timekeeping.UNKNOWN
            if is_unknown and await ramps_while_paused(bench):
                self.timekeeping[bench.loop_id] = Timekeeping.OWN_TIMERS
        self.notes[-1] = self._real_time_note()
        return "the checks below run offline, on a PI with the measured gains"

    def _real_time_note(self) -> str:
        return (
            f"{self._doubt()} So it was tested in real time, with its loop open. To run a program "
            "with its own timers in closed loop, divide its Ti, Td, filters and delays by a factor "
            "such as 240, and give that factor as --speed."
        )
