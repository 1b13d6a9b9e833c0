"""A small seeded search over gains, for a cost that is dear and a limit that is cheap."""

import math
from collections.abc import Callable, Sequence

import numpy as np

GainFactors = tuple[float, ...]

FIRST_ROUND, LATER_ROUNDS, LATER_SIZE = 10, 4, 6
ROUNDS = 1 + LATER_ROUNDS
_FIRST_SPREAD, _SHRINK = 0.5, 0.6
_DRAWS = 200


def minimise(
    starts: Sequence[GainFactors],
    is_allowed: Callable[[GainFactors], bool],
    costs: Callable[[list[GainFactors]], Sequence[float]],
    seed: int,
) -> GainFactors:
    """`starts` are allowed points, the most promising first. `costs` gets a round at a time.

    The first round spreads over the starts. Each later one draws around the best so far, ever
    closer. Random draws suit a cost with steps in it, as a settling time has.
    """
    logs, chosen = np.log(starts), [0]
    while len(chosen) < min(FIRST_ROUND, len(starts)):
        gaps = np.linalg.norm(logs[:, None] - logs[chosen], axis=2).min(axis=1)
        chosen.append(int(gaps.argmax()))
    return refine([starts[index] for index in chosen], is_allowed, costs, seed, (1.0, 1.0))


def refine(
    batch: list[GainFactors],
    is_allowed: Callable[[GainFactors], bool],
    costs: Callable[[list[GainFactors]], Sequence[float]],
    seed: int,
    spreads: Sequence[float],
) -> GainFactors:
    """Try these points, and then draw around the best. `spreads` scale the draws of each factor."""
    random, known = np.random.default_rng(seed), dict(zip(batch, costs(batch), strict=True))
    for round_number in range(LATER_ROUNDS):
        best, batch = min(known, key=known.__getitem__), []
        for draw in random.normal(0, _FIRST_SPREAD * _SHRINK**round_number, (_DRAWS, len(best))):
            point = tuple(x * math.exp(d * s) for x, d, s in zip(best, draw, spreads, strict=True))
            if len(batch) < LATER_SIZE and is_allowed(point):
                batch.append(point)
        known |= zip(batch, costs(batch), strict=True)
    return min(known, key=known.__getitem__)
