"""The field staff, who read gauges, set offtakes, and free, chain and mend. It all takes time."""

from dataclasses import dataclass, field, replace

from scadasim.engine.simulation import Simulation
from scadasim.errors import InputError
from scadasim.inputs.files.units import MINUTE_S
from scadasim.inputs.formats.drill import Task
from scadasim.live.training.drill import Case
from scadasim.live.training.rules import GAUGE, GAUGE_ERROR

SOURCE = "field"
MAX_WAITING = 200
_GAUGE_DECIMALS = 2
_MENDED = ("sensor", "actuator", "link")
# What freeing a float gate puts right, and how the crew tell of it.
_FREED = {
    "jammed": "jammed",
    "chained": "chained",
    "damper_blocked": "slowed by a blocked damper",
    "float_leak": "riding low on a leaking float",
}


def _faulty_part(quantity: str) -> str:
    """The part of a loop or a motor that a hidden tag is a fault of, if it is one."""
    if quantity == "leaf_jammed" or quantity.endswith("_fault"):
        return "actuator"
    return next((part for part in _MENDED if quantity.startswith(part)), "")


def task_that_clears(quantity: str) -> Task | None:
    """The task that puts a hidden fault right, if the staff have one."""
    return "free" if quantity in _FREED else "mend" if _faulty_part(quantity) else None


@dataclass(frozen=True)
class StaffJob:
    """One job for the field staff.

    `report` comes at `due_s`. For a gauge, `shown_m` is what the screen showed at that time.
    """

    task: Task
    device: str
    value: float | None
    ordered_s: int
    due_s: int
    report: str = ""
    gauge_m: float | None = None
    shown_m: float | None = None
    was_needless: bool = False


@dataclass
class JobQueue:
    """The staff's jobs. `free_s` is when each crew has finished all that it has been given."""

    free_s: list[int]
    waiting: list[StaffJob] = field(default_factory=list)
    done: list[StaffJob] = field(default_factory=list)

    def copy(self) -> "JobQueue":
        return JobQueue([*self.free_s], [*self.waiting], [*self.done])

    def is_sent(self, device: str) -> bool:
        """Whether a crew has been sent to free or mend a device, and has not yet finished."""
        return any(job.device == device and job.task in ("free", "mend") for job in self.waiting)

    def gauge_readings(self) -> dict[str, float]:
        """The last reading of each gauge, by the names that conditions use."""
        readings = {}
        for job in self.done:
            if job.gauge_m is not None and job.shown_m is not None:
                readings[f"{GAUGE}({job.device})"] = job.gauge_m
                readings[f"{GAUGE_ERROR}({job.device})"] = job.shown_m - job.gauge_m
        return readings


class Staff:
    """Carries out field jobs. Each offtake has its own keeper; other jobs wait for a crew."""

    def __init__(self, case: Case, simulation: Simulation) -> None:
        self._case, self._simulation = case, simulation
        self._instruments = case.drill.instruments
        self.queue = JobQueue([0] * case.crews)
        self.places = case.controls.places

    def name(self, device: str) -> str:
        return self._instruments.titles.get(device, device)

    def checked(self, task: Task, device: str, given: object) -> float | None:
        """The value of an order. No error may depend on the true state, which it would reveal."""
        tag = self._case.controls.check_job(task, device, has_value=given is not None)
        return None if tag is None else self._instruments.drawn.tags[tag].check(given)

    def order(self, task: Task, device: str, value: float | None) -> StaffJob:
        queue, now_s = self.queue, self._simulation.time_s
        if len(queue.waiting) >= MAX_WAITING:
            raise InputError(f"the staff have {MAX_WAITING} jobs in hand already")
        crew = queue.free_s.index(min(queue.free_s))
        start_s = now_s if task == "set" else max(now_s, queue.free_s[crew])
        due_s = -(-(start_s + self._case.takes_s[task]) // MINUTE_S) * MINUTE_S
        if task != "set":
            queue.free_s[crew] = due_s
        queue.waiting.append(job := StaffJob(task, device, value, now_s, due_s))
        return job

    def describe(self, job: StaffJob) -> str:
        name, tag = self.name(job.device), self.places[job.task][job.device]
        driven_by = "loop" if job.device in self._simulation.loops else "motor"
        amount = tag and f"{job.value:.4g} {self._simulation.tags[tag].unit}"
        return {
            "read": f"Read the gauge at {name}",
            "set": f"Set {name} to {amount}",
            "free": f"Free the float of {name}",
            "chain": f"Chain {name} at {amount}",
            "mend": f"Check and mend the {driven_by} of {name}",
        }[job.task]

    def work(self) -> list[StaffJob]:
        """Finish the jobs that are due."""
        queue, now_s = self.queue, self._simulation.time_s
        finished = [self._do(job) for job in queue.waiting if job.due_s <= now_s]
        if finished:
            queue.waiting = [job for job in queue.waiting if job.due_s > now_s]
            queue.done += finished
        return finished

    def _do(self, job: StaffJob) -> StaffJob:
        simulation, device, name = self._simulation, job.device, self.name(job.device)
        if job.task == "read":
            return self._read(job)
        if job.task == "mend":
            tags = [t for t in simulation.tags.values() if t.device == device and t.hidden]
            values = {t.name: t.initial for t in tags if _faulty_part(t.quantity)}
        elif job.task == "free":
            values = {f"{device}.{fault}": 0 for fault in _FREED}
        else:
            values = {str(self.places[job.task][device]): job.value or 0.0}
            if job.task == "chain":
                if simulation[f"{device}.jammed"]:
                    return replace(job, report=f"{name} is jammed, and cannot be hauled.")
                values[f"{device}.chained"] = 1
        found = [tag.partition(".")[2] for tag, new in values.items() if simulation[tag] != new]
        simulation.set(values, SOURCE)
        if job.task in ("set", "chain"):
            report = f"Done: {self.describe(job)}."
        elif not found:
            report = f"Nothing was wrong at {name}."
        elif job.task == "free":
            report = f"{name} was {' and '.join(_FREED[f] for f in found)}. It is free now."
        else:
            parts = dict.fromkeys(map(_faulty_part, found))
            report = f"{name} had a faulty {' and '.join(parts)}. It is mended."
        return replace(job, report=report, was_needless=not found)

    def _read(self, job: StaffJob) -> StaffJob:
        simulation, instruments = self._simulation, self._instruments
        node = instruments.staff_gauges[job.device]
        gauge_m = round(float(simulation.plant.levels_m[node]), _GAUGE_DECIMALS)
        shown_m = float(instruments.surface_m(simulation.values(), simulation.quality)[node])
        report = f"The gauge at {self.name(job.device)} reads {gauge_m:.2f} m."
        return replace(job, report=report, gauge_m=gauge_m, shown_m=round(shown_m, _GAUGE_DECIMALS))
