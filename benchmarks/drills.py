"""Every bundled drill over several seeds: doing nothing, the reference response, random commands.

Give a number for more seeds than five. It exits with 1 if any drill fails for any seed.
"""

import sys
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

from scadasim.live.training.catalogue import DrillCatalogue
from scadasim.live.training.drill import Drill
from scadasim.live.training.drill_check import check_drill

SEEDS = int(sys.argv[1]) if len(sys.argv) > 1 else 5


def proofs_of(name):
    drill = Drill(name).check()
    return [check_drill(drill, seed) for seed in range(SEEDS)]


def span(scores):
    return f"{min(scores):.0f} to {max(scores):.0f}"


if __name__ == "__main__":
    names = [drill.name for drill in DrillCatalogue(Path(__file__).parent).listing()[0]]
    print("| Drill | Nothing | Reference | Least gain | Random |\n|---|---|---|---|---|")
    faults = []
    with ProcessPoolExecutor() as workers:
        for name, proofs in zip(names, workers.map(proofs_of, names), strict=True):
            none, reference, random = zip(
                *((p.none, p.reference, p.random) for p in proofs), strict=True
            )
            gain = min(proof.reference - proof.none for proof in proofs)
            print(f"| `{name}` | {span(none)} | {span(reference)} | {gain:.0f} | {span(random)} |")
            faults += [f"{name}, seed {p.seed}: {fault}" for p in proofs for fault in p.faults]
    sys.exit("\n".join(faults) or 0)
