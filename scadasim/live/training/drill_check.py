"""Whether a drill is fit to teach with: can it be passed, and does passing it take the work?"""

from dataclasses import dataclass, field, replace
from functools import lru_cache
from pathlib import Path

from scadasim.inputs.files.units import MINUTE_S
from scadasim.live.training.drill import Case, Drill
from scadasim.live.training.exercise import Action
from scadasim.live.training.players import play
from scadasim.live.training.score import PASS_MARK
from scadasim.live.training.tricks import Trick, TrickSearch

LEAST_REFERENCE, LEAST_GAIN, MOST_RANDOM = 80, 25, 50
GUESSES = 8
# Beyond the seeds that `drill check` tries, so that a guess is never a seed's own answer.
_FIRST_GUESS_SEED = 1000


@dataclass(frozen=True)
class DrillCheck:
    """The scores of one seed, and what the search for tricks found. It is fit without `faults`.

    `trials` single actions were played, and `tricks` are those that passed. Of `guesses` answers
    that were right for other seeds, `lucky_guesses` passed.
    """

    seed: int
    none: float
    reference: float
    random: float
    faults: list[str]
    trials: int = 0
    tricks: list[Trick] = field(default_factory=list)
    guesses: int = 0
    lucky_guesses: int = 0


def idle_and_reference_scores(case: Case) -> tuple[float, float]:
    """In a drill with no reference response, the right response is to do nothing."""
    none = play(case, "none").score().score
    return none, play(case, "reference").score().score if case.drill.rules else none


def check_scores(drill: Drill, seed: int) -> DrillCheck:
    """Play the three simulated operators, without the search for tricks."""
    case = drill.case(seed)
    none, reference = idle_and_reference_scores(case)
    random = play(case, "random").score().score
    tests = {
        f"the reference scores under {LEAST_REFERENCE}": reference < LEAST_REFERENCE,
        f"it gains under {LEAST_GAIN} on doing nothing": drill.rules
        and reference < none + LEAST_GAIN,
        "doing nothing passes": drill.rules and none >= PASS_MARK,
        f"random commands score over {MOST_RANDOM}": random > MOST_RANDOM,
    }
    return DrillCheck(
        seed, none, reference, random, [fault for fault, found in tests.items() if found]
    )


def check_drill(drill: Drill, seed: int, thorough: bool = False) -> DrillCheck:
    """Check the scores, and search for tricks. `thorough` tries every action at every time."""
    checked, case = check_scores(drill, seed), drill.case(seed)
    if checked.none >= PASS_MARK:  # then nearly every action would pass too
        return checked
    search, faults = TrickSearch(case), [*checked.faults]
    tricks = search.single_actions(_reference_actions(drill, seed), thorough)
    if cheap := [trick for trick in tricks if not trick.is_lesson]:
        best = max(cheap, key=lambda trick: trick.score)
        hours, minutes = divmod(best.time_s // MINUTE_S, 60)
        faults.append(f'"{best.action}" at {hours}:{minutes:02} passes alone, with {best.score}')
    # Where nothing varies, or the trainee is told all that happens, one answer may suit every seed.
    guesses = GUESSES if drill.heading.vary and case.onset_s is not None else 0
    seeds = range(_FIRST_GUESS_SEED, _FIRST_GUESS_SEED + guesses)
    lucky = sum(search.passes(_reference_actions(drill, other)) for other in seeds)
    if lucky > guesses / 2:
        faults.append(f"{lucky} of {guesses} answers to other seeds pass; vary the time or place")
    found = replace(checked, faults=faults, trials=search.trials, tricks=tricks)
    return replace(found, guesses=guesses, lucky_guesses=lucky)


def check_text(path: Path, text: str, seed: int, thorough: bool) -> DrillCheck:
    """`check_drill` as a job for another process, to which a drill is sent as its text."""
    return check_drill(_opened(path, text), seed, thorough)


_opened = lru_cache(maxsize=1)(Drill)


@lru_cache(maxsize=2 * GUESSES)
def _reference_actions(drill: Drill, seed: int) -> list[Action]:
    return play(drill.case(seed), "reference").history.actions
