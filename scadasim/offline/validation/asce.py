"""The reconstructed ASCE tests 2-1 and 2-2, under PI and MPC, beside the published scores."""

from dataclasses import replace

from scadasim.inputs.formats.scenario import load_scenario
from scadasim.offline.runs.indicators import INDICATORS, Indicators
from scadasim.offline.runs.runner import run
from scadasim.offline.validation.comparison import Comparison, ComparisonGroup, published

TESTS = ("asce-2-1", "asce-2-1-untuned", "asce-2-2", "asce-2-2-untuned")
_UNITS = {"mae_percent": "%", "iae_percent": "%", "ste_percent": "%", "iaq_m3s": "m3/s"}


def scores(test: str, with_mpc: bool = True) -> Indicators:
    """Each indicator of the worst pool, in the worse of the two periods."""
    scenario = load_scenario(test)
    if not with_mpc:
        scenario = replace(scenario, site=scenario.site.changed(mpc=None))
    periods = run(scenario).summary["indicators"]
    return {key: max(period[key] for period in periods) for key in INDICATORS}


def asce_tests() -> ComparisonGroup:
    references, comparisons = published("corning")["asce"], []
    for test in TESTS:
        mpc, pi = scores(test), scores(test, with_mpc=False)
        for ours, found, others in (("MPC", mpc, references[test]), ("PI", pi, ["CLIS"])):
            for other in others:
                for (key, name), value in zip(
                    INDICATORS.items(), references[test][other], strict=True
                ):
                    what = f"{test} {name}: our {ours} against {other}"
                    comparisons.append(Comparison(what, found[key], value, None, _UNITS[key], 1))
    return ComparisonGroup(
        "The ASCE tests, reconstructed",
        "We have not seen the paper that defines these tests: mpc.md says how they were rebuilt. "
        "So the published scores are not for quite the same test, and nothing here is judged. Less "
        "is better. Ours are for the worst pool in the worse 12 h. Our PI has the site's own "
        "gains, without the orders. The MPC's one set of weights was chosen with these four tests "
        "in view.",
        comparisons,
    )
