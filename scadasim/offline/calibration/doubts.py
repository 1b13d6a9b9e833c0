"""Signs that a site fitted to a log is wrong in a way that no fitted number can show."""

from collections.abc import Iterator, Sequence

from plant.sections import Floats
from scadasim.inputs.files.log_signals import noise_of
from scadasim.offline.calibration.record import CanalRecord
from scadasim.offline.calibration.result import AT_LIMIT, Parameter, SensorFit
from scadasim.offline.calibration.unknowns import OFFSET, STORAGE

_LARGE_STORAGE_ERROR = 0.1
_LARGE_OFFSET_M = 0.04
# A sensor is matched poorly if it is off by more than a limit, and by this many times its noise.
_POOR_IN_NOISES = 3


def large_offsets(parameters: Sequence[Parameter]) -> list[str]:
    """The sensors with large offsets, if there are several. One may well be set wrongly."""
    offsets = (p for p in parameters if p.key == OFFSET)
    large = [p.place for p in offsets if abs(p.after) > max(_LARGE_OFFSET_M, p.error or 0)]
    return large if len(large) > 1 else []


def count_doubts(parameters: Sequence[Parameter]) -> int:
    """How many fitted values are hard to believe."""
    return len(large_offsets(parameters)) + sum(AT_LIMIT in p.note for p in parameters)


def parameter_warnings(parameters: Sequence[Parameter]) -> Iterator[str]:
    for p in parameters:
        if p.key == STORAGE and abs(p.after) > max(_LARGE_STORAGE_ERROR, p.error or 1):
            yield f"The storage of {p.place} is {p.after:+.0%} off the site's. Check its sections."
    if sensors := large_offsets(parameters):
        yield (
            f"The fit needs offsets of over {100 * _LARGE_OFFSET_M:g} cm at {', '.join(sensors)}. "
            "Check these sensors. If they are right, a bed level or a structure in the site is "
            "wrong, and the fitted values near them are wrong by more than the errors shown."
        )


def fit_warnings(
    record: CanalRecord, has_converged: bool, fits: Sequence[SensorFit], poor: Floats
) -> Iterator[str]:
    """`poor` is, by sensor, the error beyond which the model does not follow it."""
    if not has_converged:
        yield "The fit had not settled when it was stopped. Calibrate the fitted site again."
    missed = [
        fit.tag
        for sensor, fit, limit in zip(record.sensors, fits, poor, strict=True)
        if (fit.rmse_after or 0) > max(limit, _POOR_IN_NOISES * noise_of(sensor.values))
    ]
    if missed:
        yield (
            f"The fitted model does not follow {', '.join(missed)} closely. A meter may drift, a "
            "flow may be missing from the log, or the site may be wrong. The true errors of "
            "the fitted values may then be larger than those shown."
        )
    yield (
        "The flow meters and the site's dimensions are taken as right. If they are off by 5%, so "
        "are n and the coefficients. A steady difference between meters is taken for seepage."
    )
