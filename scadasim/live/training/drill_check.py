"""Whether a drill is fit to teach with: can it be passed, and does passing it take the work?"""

from dataclasses import dataclass

from scadasim.live.training.drill import Drill
from scadasim.live.training.players import play

LEAST_REFERENCE, LEAST_GAIN, MOST_RANDOM = 80, 25, 50


@dataclass(frozen=True)
class DrillCheck:
    """The scores of one seed. `faults` is empty if the drill is fit."""

    seed: int
    none: float
    reference: float
    random: float
    faults: list[str]


def check_drill(drill: Drill, seed: int) -> DrillCheck:
    """In a drill with no reference response, the right response is to do nothing."""
    case = drill.case(seed)
    none = play(case, "none").score().score
    reference = play(case, "reference").score().score if drill.rules else none
    random = play(case, "random").score().score
    tests = {
        f"the reference scores under {LEAST_REFERENCE}": reference < LEAST_REFERENCE,
        f"it gains under {LEAST_GAIN} on doing nothing": drill.rules
        and reference < none + LEAST_GAIN,
        f"random commands score over {MOST_RANDOM}": random > MOST_RANDOM,
    }
    return DrillCheck(
        seed, none, reference, random, [fault for fault, found in tests.items() if found]
    )
