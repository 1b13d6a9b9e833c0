"""What a tune costs in single runs and what it gains, and how a sweep uses a second core."""

import json
import tempfile
import time
from functools import partial
from pathlib import Path

import scadasim
from scadasim.inputs.formats.gains import load_gains
from scadasim.offline.runs.metrics import settling_time_s
from tests.support.tools import scadasim as command

REFUSALS = ("refusal-head", "refusal-tail", "refusal-mixed")
UNSEEN = {"yaqubi.demand": 0, "chauki.demand": 0}


def timed(work):
    started = time.perf_counter()
    outcome = work()
    return time.perf_counter() - started, outcome


if __name__ == "__main__":
    single_s = min(timed(lambda: scadasim.run("refusal-head"))[0] for _ in range(5))
    with tempfile.TemporaryDirectory() as folder:
        tune_s, done = timed(
            lambda: command("tune", *REFUSALS, "--workers=1", "--out", folder, "--json")
        )
        tuning = json.loads(done.stdout)
        tuned = tuning["compared"]["tuned"]
        print(
            f"Kp {tuning['kp']:g}, Ti {tuning['ti']:g} s, for {tune_s / single_s:.0f} single runs"
        )
        print(f"{tuned['gain_margin_db']:.1f} dB, {tuned['phase_margin_deg']:.0f} degrees")
        for name in REFUSALS:
            gains = {"gandaf.kp": tuning["kp"], "gandaf.ti": tuning["ti"]}
            old, new = (scadasim.run(name, g).summary["loops"]["gandaf"] for g in ({}, gains))
            for figure in ("settling_time_h", "peak_error_m"):
                was, now = old[figure], new[figure]
                print(f"  {name} {figure}: {was:.3g} to {now:.3g}, {was / now:.1f} x")

        structured = load_gains(
            Path(folder, "gains.toml"), scadasim.load_scenario(REFUSALS[0]).tags
        )
        print(structured)
        unseen = scadasim.load_scenario(REFUSALS[0]).changed(events=[{"at": "2h", "set": UNSEEN}])
        for scenario in (*REFUSALS, unseen):
            result = scadasim.run(scenario, structured)
            gandaf = result.summary["loops"]["gandaf"]
            xr1_h = settling_time_s(result["sim.time_s"], result["xr1.flow"], 7200) / 3600
            peak_cm, settling_h = 100 * gandaf["peak_error_m"], gandaf["settling_time_h"]
            print(f"  {peak_cm:.1f} cm; settles in {settling_h:.1f} h, and xr1 in {xr1_h:.1f} h")

        sweep = ("sweep", "refusal-head", "--grid=gandaf.kp=2:30:100", f"--out={folder}/sweep.csv")
        # In turns, since the speed of a shared machine drifts from minute to minute.
        rounds = [
            [timed(partial(command, *sweep, "--workers", n))[0] for n in (1, 2)] for _ in range(3)
        ]
        ratios = ", ".join(
            f"{ratio:.2f}" for ratio in sorted(one_s / two_s for one_s, two_s in rounds)
        )
        print(f"a sweep of 100 cases on two cores against one, in three rounds: {ratios}")
