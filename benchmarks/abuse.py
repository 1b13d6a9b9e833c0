"""A thousand each of seeded random commands, random starting states and random canals."""

import sys
from concurrent.futures import ProcessPoolExecutor

from tests.support.abuse import abuse, start_any_canal, start_anywhere


def attempt(seed):
    try:
        start_any_canal(seed)
        start_anywhere(seed)
        simulation = abuse(seed)
    except Exception as error:
        print(f"seed {seed}: {error!r}", flush=True)
        return None
    counts = simulation.plant.read_counts()
    return simulation.time_s, counts.steps, counts.subdivisions, simulation.balance().error


if __name__ == "__main__":
    count = int(sys.argv[1]) if sys.argv[1:] else 1000
    with ProcessPoolExecutor() as pool:
        passed = [result for result in pool.map(attempt, range(count), chunksize=10) if result]
    time_s, steps, subdivided, errors = zip(*passed, strict=True)
    print(f"{count - len(passed)} of {count} failed, in {sum(time_s) / 86_400:,.0f} simulated days")
    print(f"{sum(subdivided):,} of {sum(steps):,} steps were subdivided")
    print(f"worst balance error {max(errors):.1e} of inflow")
    sys.exit(len(passed) < count)
