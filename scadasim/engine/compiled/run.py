"""The compiled loop: it steps the plant, takes samples and records, until Python is needed."""

from controllers.pid import update_pid
from plant.compiler.columns import record_dtype
from plant.jit import exact_kernel
from scadasim.engine.compiled.actuator import next_tick_s, tick
from scadasim.engine.compiled.motor import update_signals
from scadasim.engine.compiled.records import NEVER, Record, Records, RunArrays, read_source
from scadasim.engine.compiled.sampling import answer_sample, begin_sample
from scadasim.engine.compiled.sensor import measure

# At `stop_s` Python has work that comes before any sample. The next row is due at `record_s`, and
# `rows_left` says whether any is wanted. `filled` counts the values that have been recorded.
CONTROL = record_dtype(
    "step_s stop_s has_failed time_slot record_s record_every_s rows_left column_count filled", ""
)


@exact_kernel
def run_loops(arrays: RunArrays, time_s: int, end_s: int) -> int:
    """Finish the instant `time_s`, and go on to the last fixed time up to `end_s`.

    Fixed times are the ends of steps, samples and ticks. It returns the time reached. That is
    sooner at `stop_s`, at a sample for Python, before a row between fixed times, or on a failure.
    """
    control = arrays.control[0]
    control.has_failed = 0
    while _take_samples(arrays, time_s):
        if control.rows_left and control.record_s == time_s:
            _record_row(arrays, time_s)
        limit_s = min(end_s, control.record_s) if control.rows_left else end_s
        next_s = min(control.stop_s, next_loop_time_s(arrays.loops, time_s))
        if next_s > limit_s:
            next_s = limit_s - limit_s % control.step_s
        if next_s <= time_s:
            break
        time_s = arrays.march(time_s, next_s)
        if time_s < next_s:
            control.has_failed = 1
            break
        for loop in arrays.loops:
            if next_tick_s(loop, time_s - 1) == time_s:
                tick(loop, arrays.plant)
        if time_s == control.stop_s:
            break
    return time_s


@exact_kernel
def next_loop_time_s(loops: Records, time_s: int) -> int:
    """The next sample or tick of any loop."""
    next_s = NEVER
    for loop in loops:
        next_s = min(next_s, loop.next_sample_s, next_tick_s(loop, time_s))
    return next_s


@exact_kernel
def _take_samples(arrays: RunArrays, time_s: int) -> bool:
    """Take those that are due. Returns False if any `is_sampled`, and left for Python to answer.

    All are taken before any is answered, as in a live plant. So a decoupler has the last command.
    """
    is_done = True
    for index in range(len(arrays.loops)):
        loop = arrays.loops[index]
        if loop.next_sample_s == time_s:
            begin_sample(arrays, index, time_s)
            loop.is_sampled = 1
    for index in range(len(arrays.loops)):
        loop = arrays.loops[index]
        if loop.is_sampled and _needs_python(loop):
            is_done = False
        elif loop.is_sampled:
            answer_sample(loop, arrays.plant, update_pid(arrays.pids[index], loop))
            loop.is_sampled = 0
    return is_done


@exact_kernel
def _needs_python(loop: Record) -> bool:
    return not loop.has_built_in_law or loop.link_delay + loop.link_loss + loop.link_down > 0


@exact_kernel
def _record_row(arrays: RunArrays, time_s: int) -> None:
    control, plant, own = arrays.control[0], arrays.plant, arrays.own
    own[control.time_slot] = time_s
    for loop in arrays.loops:
        measure(loop, plant)
    for motor in arrays.motors:
        update_signals(motor, plant, own)
    for column in range(control.column_count):
        arrays.recorded[control.filled + column] = read_source(arrays, arrays.sources[column])
    control.filled += control.column_count
    control.record_s += control.record_every_s
    control.rows_left -= 1
