"""What a loop does at each sample, before and after its controller acts."""

from controllers.pid import clamp_output, update_pid
from plant.jit import exact_kernel
from scadasim.engine.compiled.actuator import drive
from scadasim.engine.compiled.records import NO_SLOT, Record, Records
from scadasim.engine.compiled.sensor import measure, update_errors

exact_kernel(clamp_output)
exact_kernel(update_pid)


@exact_kernel
def begin_sample(
    loop: Record, plant: Records, random_words: Records, schedules: Records, time_s: int
) -> None:
    """Number the sample, and bring every input of the controller up to date."""
    update_errors(loop, random_words, loop.sample_time if time_s else 0.0)
    measure(loop, plant)
    loop.next_sample_s = time_s + int(loop.sample_time)
    loop.sample = int(loop.sample) % loop.last_sample_number + 1
    if loop.feedforward_slot != NO_SLOT:
        loop.feedforward = plant[loop.feedforward_slot]
    if loop.schedule_end > loop.schedule_first:
        _schedule_gains(loop, schedules, plant[loop.schedule_slot])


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
