"""What a loop does at each sample, before and after its controller acts."""

from controllers.pid import clamp_output, update_pid
from plant.jit import exact_kernel
from scadasim.engine.compiled.actuator import drive
from scadasim.engine.compiled.random_numbers import gauss
from scadasim.engine.compiled.records import Record, Records, RunArrays, read_source
from scadasim.engine.compiled.sensor import measure, update_errors

exact_kernel(clamp_output)
exact_kernel(update_pid)


@exact_kernel
def begin_sample(arrays: RunArrays, index: int, time_s: int) -> None:
    """Number the sample of a loop, and bring every input of its controller up to date."""
    loop = arrays.loops[index]
    normal = gauss(loop, arrays.random_words[index]) if loop.sensor_noise else 0.0
    update_errors(loop, normal, loop.sample_time if time_s else 0.0)
    measure(loop, arrays.plant)
    loop.next_sample_s = time_s + int(loop.sample_time)
    loop.sample = int(loop.sample) % loop.last_sample_number + 1
    _feed_forward(arrays, loop, loop.feedforward_lag if time_s else 0.0)
    if loop.schedule_end > loop.schedule_first:
        _schedule_gains(loop, arrays.schedules, read_source(arrays, loop.schedule_source))


@exact_kernel
def _feed_forward(arrays: RunArrays, loop: Record, lag_s: float) -> None:
    """Sum the flows of each signal, and pass it through the lag. A failed meter holds both."""
    feedforward = decoupler = 0.0
    for index in range(loop.fed_first, loop.fed_end):
        fed = arrays.fed_flows[index]
        if fed.has_meter and read_source(arrays, fed.failed_source):
            return
        if fed.is_decoupler:
            decoupler += fed.sign * read_source(arrays, fed.source)
        else:
            feedforward += fed.sign * read_source(arrays, fed.source)
    kept = lag_s / (lag_s + loop.sample_time)
    loop.feedforward = feedforward + kept * (loop.feedforward - feedforward)
    loop.decoupler = decoupler + kept * (loop.decoupler - decoupler)


@exact_kernel
def _schedule_gains(loop: Record, schedules: Records, flow: float) -> None:
    """The factors go straight from point to point, and stay level beyond the ends."""
    index = loop.schedule_first
    while index + 1 < loop.schedule_end and schedules[index + 1].flow <= flow:
        index += 1
    below = schedules[index]
    loop.kp_factor, loop.ti_factor = below.kp_factor, below.ti_factor
    if index + 1 < loop.schedule_end and flow > below.flow:
        above = schedules[index + 1]
        share = (flow - below.flow) / (above.flow - below.flow)
        loop.kp_factor += share * (above.kp_factor - below.kp_factor)
        loop.ti_factor += share * (above.ti_factor - below.ti_factor)


@exact_kernel
def answer_sample(loop: Record, plant: Records, output: float) -> None:
    loop.output, loop.answered = output, loop.sample
    follow_output(loop, plant)


@exact_kernel
def follow_output(loop: Record, plant: Records) -> None:
    """The manual value tracks the command, for a change without a bump, unless it is preset."""
    if loop.auto:
        command = clamp_output(loop.output, loop.command, loop.output_min, loop.output_max)
        drive(loop, plant, command)
        if not loop.manual_preset:
            loop.manual = command
