"""Whether a dashpot or friction stops the float gates of the reference site from hunting."""

from dataclasses import replace

import numpy as np

from scadasim import run
from scadasim.inputs.formats.scenario import load_scenario
from scadasim.offline.sweeps.parameters import varied

CHANGES = {
    "None": {},
    "Lag of 1 min": {"damping_time_s": 60},
    "Lag of 5 min": {"damping_time_s": 300},
    "Lag of 15 min": {"damping_time_s": 900},
    "Lag of 1 min, friction of 1 cm": {"damping_time_s": 60, "friction_m": 0.01},
}
GAINS = ((2.5, 3000), (9.2, 5540), (20.3, 2370))


def swing(flow):
    return f"{flow.min():.1f} to {flow.max():.1f}"


if __name__ == "__main__":
    two_days = replace(load_scenario("refusal-tail"), duration_s=48 * 3600, record_every_s=120)
    scenario = varied(two_days, {"supply": 0.5, "roughness": 0.85})
    gates = scenario.site.float_gates
    cases = {
        label: {f"{gate}.{key}": value for gate in gates for key, value in keys.items()}
        for label, keys in CHANGES.items()
    }
    cases["None, and the greatest decrements"] = {
        f"{name}.decrement_m": 0.1 * gate.dimensions.float_radius_m for name, gate in gates.items()
    }
    for label, keys in cases.items():
        results = [
            run(varied(scenario, keys), {"gandaf.kp": kp, "gandaf.ti": ti}) for kp, ti in GAINS
        ]
        first = results[0]["xr1.flow"]
        rises = np.flatnonzero(np.diff((first > first[-1] + 1).astype(int)) > 0)
        period = f"{np.median(np.diff(rises)) * 2:.0f}" if len(rises) > 1 else ""
        print(
            "|",
            " | ".join([label, swing(first), period, *(swing(r["gandaf.flow"]) for r in results)]),
            "|",
        )
