"""Chooses the acceptance checks that suit a controller, runs them, and collects their results."""

import time
from collections.abc import Awaitable, Callable, Mapping, Sequence
from dataclasses import asdict, dataclass
from functools import partial
from typing import Any, Final

from scadasim.live.plc import checks, gate_checks
from scadasim.live.plc.bench import Bench
from scadasim.live.plc.gate_bench import GateBench
from scadasim.live.plc.open_loop import PiEstimate, check_windup, estimate_pi
from scadasim.live.plc.outcomes import (
    CheckFailedError,
    CheckOutcome,
    FatalCheckError,
    NotApplicableError,
    format_duration,
)
from scadasim.live.plc.prediction import offline_benches
from scadasim.live.plc.timekeeping import Timekeeping, find_timekeeping, ignores_setpoint
from scadasim.live.runtime.tags import PAUSED, SPEED

VERSION = 1
# The result of a check that is interrupted.
_STOPPED: Final = ("failed", "the test was stopped")
_STEPS = {"setpoint down": checks.setpoint_down, "setpoint up": checks.setpoint_up}
_FAULTS = {
    "failed sensor": checks.failed_sensor,
    "lost link": checks.lost_link,
    "valid outputs": checks.valid_outputs,
}
_GATE_CHECKS = {
    "comes to rest": gate_checks.comes_to_rest,
    "position": gate_checks.holds_position,
    "direction": gate_checks.answers_level,
    "limit switches": gate_checks.limit_switches,
    "trip and local": gate_checks.trip_and_local,
}
_GATE_RECORDS = {"both contacts": gate_checks.one_contact_at_a_time, "starts": gate_checks.starts}


@dataclass
class Check:
    """A check that is to run on a bench, and its outcome."""

    outcome: CheckOutcome
    bench: Bench | GateBench
    run: Callable[[], Awaitable[str]]


class Verdict:
    """Runs the acceptance checks on one or more benches of one kind, and holds the results.

    After the hand-over it finds out how each program keeps time, unless `keeps_simulated_time`
    says so. A program on its own timers is measured in real time, and its closed loop is
    predicted. With a speed given it is run at that speed, with a warning.
    """

    def __init__(self, *benches: Bench | GateBench, keeps_simulated_time: bool = False) -> None:
        self.benches, self.bench, self._keeps_simulated_time = (
            benches,
            benches[0],
            keeps_simulated_time,
        )
        self.plant, self.limits = self.bench.plant, self.bench.limits
        self._loops = [bench for bench in benches if isinstance(bench, Bench)]
        self.timekeeping: dict[str, Timekeeping] = {}
        self.estimates: dict[str, PiEstimate] = {}
        self.notes: list[str] = []
        self.warnings: list[str] = []
        self._running: Check | None = None
        self._needs_settling: set[Bench | GateBench] = set()
        for bench in self._loops[1:]:
            bench.follows_another = True
        if self._loops:
            self.checks = self._for_each(benches, {"hand-over": checks.hand_over})
            self.checks += self._closed_loop(self._loops)
            self.checks += self._for_each(benches, {"saturation": checks.saturation, **_FAULTS})
        else:
            self.checks = self._gate_checks()
        self.outcomes[0].result, self.outcomes[0].message = _STOPPED

    def _for_each(
        self, benches: Sequence[Any], named: Mapping[str, Callable[[Any], Awaitable[str]]]
    ) -> list[Check]:
        is_many = len(self.benches) > 1
        return [
            Check(CheckOutcome(f"{bench.loop_id}: " * is_many + name), bench, partial(run, bench))
            for bench in benches
            for name, run in named.items()
        ]

    def _closed_loop(self, benches: Sequence[Bench]) -> list[Check]:
        """The steps of each loop, and then one disturbance of all the loops together."""
        together = Check(CheckOutcome("refusal"), benches[0], partial(checks.refusal, *benches))
        return [*self._for_each(benches, _STEPS), together]

    def _gate_checks(self) -> list[Check]:
        planned = self._for_each(self.benches, {"hand-over": gate_checks.hand_over})
        planned += self._for_each(self.benches, _GATE_CHECKS)
        loops = [b.loop for b in self.benches if isinstance(b, GateBench) and b.loop]
        if loops and self.limits.speed:
            planned += self._closed_loop(loops)
            self._needs_settling.update(loops)
        elif loops:
            self.notes.append(
                "How well it holds the level was not tested, since that takes hours in real time. "
                "Give --speed to test it, if the program keeps the plant's time."
            )
        if (self.limits.speed or 1) != 1:
            self.warnings.append(
                f"The gate ran at {self.limits.speed:g} times real time. The verdict holds only if "
                "the program has no timers of its own, or they are shortened by that factor."
            )
        return planned + self._for_each(self.benches, _GATE_RECORDS)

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
        """Run all the checks, and call `on_outcome` after each. The list may change on the way."""
        index = 0
        while index < len(self.checks):
            check = self._running = self.checks[index]
            check.outcome.result, check.outcome.message = _STOPPED
            try:
                if index == len(self._loops) > 0 and await self._needs_real_time():
                    check = self._running = self._plan_real_time(index)
                await self._run(check)
            except FatalCheckError as failure:
                check.outcome.message = str(failure)
                break
            finally:
                on_outcome(check.outcome)
            index += 1
        self._running = None
        self.plant.set({PAUSED: 1}, "test")

    async def _run(self, check: Check) -> None:
        outcome, bench, started = check.outcome, check.bench, time.monotonic()
        outcome.result, outcome.message = _STOPPED
        outcome.start_s = bench.plant.simulation.time_s
        try:
            if isinstance(bench, Bench) and bench in self._needs_settling:
                self._needs_settling.remove(bench)
                await (bench.adopt_resting_level() if bench.has_own_setpoint else bench.settle())
            outcome.result, outcome.message = "passed", await check.run()
        except NotApplicableError as reason:
            outcome.result, outcome.message = "skipped", str(reason)
        except FatalCheckError:
            raise
        except CheckFailedError as failure:
            outcome.message = str(failure)
            if not getattr(bench, "is_in_real_time", False):
                self._needs_settling.add(bench)  # so that one fault does not fail the next check
        finally:
            outcome.end_s, outcome.wall_s = (
                bench.plant.simulation.time_s,
                time.monotonic() - started,
            )

    async def _needs_real_time(self) -> bool:
        """Find out how each program keeps time, and say what follows from that."""
        for bench in self._loops:
            found = (
                Timekeeping.SIMULATED
                if self._keeps_simulated_time
                else await find_timekeeping(bench)
            )
            self.timekeeping[bench.loop_id] = found
        doubtful = [n for n, found in self.timekeeping.items() if found != Timekeeping.SIMULATED]
        if doubtful and not self.limits.speed:
            return True
        for bench in self._loops:
            if not self._keeps_simulated_time and await ignores_setpoint(bench):
                bench.has_own_setpoint = True
                self._needs_settling.add(bench)
        if not doubtful:
            self.notes.append("The program keeps the plant's time.")
        elif (speed := self.limits.speed) != 1:
            self.warnings.append(
                f"{self._doubt(doubtful)} At --speed "
                f"{speed:g}, each second of its timers acts on the canal as {speed:g} s. The "
                "verdict holds only if you have divided its Ti, Td, filters and delays by "
                f"{speed:g}. Without --speed, it is measured in real time instead."
            )
        return False

    def _doubt(self, loop_ids: Sequence[str]) -> str:
        if any(self.timekeeping[name] == Timekeeping.OWN_TIMERS for name in loop_ids):
            return "The program runs on its own timers."
        return (
            "No integral action showed in the plant's time, so the program may have its own timers."
        )

    def _plan_real_time(self, index: int) -> Check:
        """Replace the checks from `index` on, and return the first of the new ones."""
        self.plant.set({SPEED: 1}, "test")
        self._needs_settling.clear()
        for bench in self._loops:
            bench.is_in_real_time = True
            bench.set(sample_time=1)
        named = {"open-loop steps": self._measure, "saturation": self._check_windup, **_FAULTS}
        self.checks[index:] = self._for_each(self._loops, named)
        self.checks.append(Check(CheckOutcome("prediction"), self.bench, self._plan_prediction))
        self.notes.append(
            f"{self._doubt(list(self.timekeeping))} So it was measured in real time, and its "
            "closed loop is predicted. To run the program itself in closed loop, divide its Ti, "
            "Td, filters and delays by a factor such as 240, and give that factor as --speed."
        )
        return self.checks[index]

    async def _measure(self, bench: Bench) -> str:
        estimate = self.estimates[bench.loop_id] = await estimate_pi(bench)
        bench.gains = abs(estimate.kp), estimate.ti_s
        if estimate.ki:
            self.timekeeping[bench.loop_id] = Timekeeping.OWN_TIMERS
        ti = f"Ti {estimate.ti_s:.4g} s" if estimate.ki else "no integral action"
        finding = f"Kp {abs(estimate.kp):.3g} and {ti}"
        if estimate.period_s:
            finding += f", updated every {format_duration(estimate.period_s)}"
        if estimate.sign != bench["direction"]:
            raise FatalCheckError(f"it acts in the wrong direction, with {finding}")
        own = f"; it holds a setpoint of its own, {estimate.setpoint_m:.3f} m"
        return f"{finding}, in the right direction{own * bench.has_own_setpoint}"

    async def _check_windup(self, bench: Bench) -> str:
        return await check_windup(bench, self.estimates[bench.loop_id])

    async def _plan_prediction(self) -> str:
        self.plant.set({PAUSED: 1}, "test")
        models = offline_benches(self.plant.simulation, self.estimates, self.limits)
        for model, bench in zip(models, self._loops, strict=True):
            model.has_own_setpoint = bench.has_own_setpoint
        self.checks += self._closed_loop(models)
        return "the checks below run offline, on a PI with the measured gains"

    def progress(self) -> str:
        """A progress line for the current check, which can take minutes on a slow loop."""
        check = self._running or (
            self.checks[0] if self.outcomes[0].message == _STOPPED[1] else None
        )
        if not check or not self.bench.controller:
            return ""
        bench, outcome = check.bench, check.outcome
        so_far = format_duration(max(bench.plant.simulation.time_s - outcome.start_s, 0))
        if isinstance(bench, GateBench):
            return f"  {outcome.name}: {so_far} so far, the gate at {bench.motor.position_m:.3f} m"
        error_cm = 100 * abs(bench.now.level_m - bench.now.setpoint_m)
        return f"  {outcome.name}: {so_far} so far, {error_cm:.1f} cm from the setpoint"

    def as_data(self) -> dict[str, Any]:
        estimates = {
            bench.loop_id: {
                "kp": abs(estimate.kp),
                "ti": estimate.ti_s,
                "is_direction_right": estimate.sign == bench["direction"],
                "has_anti_windup": estimate.has_anti_windup,
                "setpoint_m": estimate.setpoint_m,
            }
            for bench in self._loops
            if (estimate := self.estimates.get(bench.loop_id))
        }
        return {
            "version": VERSION,
            "passed": self.has_passed,
            "site": self.plant.simulation.site.name,
            "loop": self.bench.loop_id,
            "loops": [bench.loop_id for bench in self.benches],
            "controller": self.bench.controller,
            "lock_step": any(bench.in_lock_step for bench in self._loops),
            "timekeeping": self.timekeeping,
            "estimates": estimates,
            "notes": self.notes,
            "warnings": self.warnings,
            "checks": [asdict(outcome) for outcome in self.outcomes],
        }
