"""Every bundled drill over several seeds: doing nothing, the reference response, random commands.

Give a number for more seeds than five. Add `--tricks` to search each seed for tricks too, which
takes up to a minute of one core for each. It exits with 1 if any drill fails for any seed.
"""

import sys
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

from scadasim.live.training.catalogue import DrillCatalogue
from scadasim.live.training.drill import Drill
from scadasim.live.training.drill_check import check_drill, check_scores

SEEDS = next((int(word) for word in sys.argv[1:] if word.isdecimal()), 5)
WITH_TRICKS = "--tricks" in sys.argv


def checks_of(name):
    drill, check = Drill(name).check(), check_drill if WITH_TRICKS else check_scores
    return [check(drill, seed) for seed in range(SEEDS)]


def span(scores):
    return f"{min(scores):.0f} to {max(scores):.0f}"


def cells(checks):
    none, reference, random = zip(*((c.none, c.reference, c.random) for c in checks), strict=True)
    gain = min(check.reference - check.none for check in checks)
    yield from (span(none), span(reference), f"{gain:.0f}", span(random))
    if WITH_TRICKS:
        tricks = sum(not trick.is_lesson for check in checks for trick in check.tricks)
        yield f"{tricks} of {sum(check.trials for check in checks)}"
        yield f"{sum(c.lucky_guesses for c in checks)} of {sum(c.guesses for c in checks)}"


if __name__ == "__main__":
    names = [drill.name for drill in DrillCatalogue(Path(__file__).parent).listing()[0]]
    headings = ["Drill", "Nothing", "Reference", "Least gain", "Random"]
    headings += ["Tricks", "Guesses"] * WITH_TRICKS
    print(f"| {' | '.join(headings)} |\n{'|---' * len(headings)}|")
    faults = []
    with ProcessPoolExecutor() as workers:
        for name, checks in zip(names, workers.map(checks_of, names), strict=True):
            print(f"| `{name}` | {' | '.join(cells(checks))} |", flush=True)
            faults += [f"{name}, seed {c.seed}: {fault}" for c in checks for fault in c.faults]
    sys.exit("\n".join(faults) or 0)
