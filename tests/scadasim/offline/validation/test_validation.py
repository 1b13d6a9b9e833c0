"""Runs the validation checks, and checks that docs/validation.md is up to date."""

import re
from pathlib import Path

import pytest

from scadasim.offline.validation.asce import TESTS as ASCE_TESTS
from scadasim.offline.validation.page import render, validate

KNOWN_MISSES = [
    "Sluice, drowned, 9.6 openings deep: Swamee",
    "Sluice, drowned, 9.3 openings deep: Swamee",
    "Sharp crest, 77% drowned: Hulsing",
    "refusal-tail, Kp 2.5: reacts",
    "Ti 1200 s settles later than 3000 s",
    "Fall of the capacity in Maira at half supply",
    "Design flow, 0.09 mm, in PHLC",
    "Design flow, 0.044 mm, in PHLC",
    "Design flow, 0.022 mm",
    "Design flow, 0.022 mm, in PHLC",
    "Design flow, 0.022 mm, below RD 242",
    "Table 9.2, day 140: rise of the bed at Gandaf",
    "Table 9.2, day 140: fall of the release",
    "Today's silt, design flow",
    "Today's silt, CBIO",
    "Flumes: Table 9.2, day 140: rise of the bed at Gandaf",
    "Flumes: Design flow, 0.09 mm",
    "Flumes: Design flow, 0.09 mm, in PHLC",
    "Flumes: Design flow, 0.09 mm, below RD 242",
    "Flumes: Design flow, 0.044 mm",
    "Flumes: Design flow, 0.044 mm, in PHLC",
    "Flumes: Design flow, 0.044 mm, below RD 242",
    "Flumes: Design flow, 0.022 mm",
    "Flumes: Design flow, 0.022 mm, in PHLC",
    "Flumes: Design flow, 0.022 mm, below RD 242",
    "Flumes: CBIO, 0.044 mm",
    "Flumes: CBIO with a full-supply summer, 0.044 mm",
    "Flumes: Coarser sediment deposits more",
]
NUMBER = r"-?\d+\.?\d*"

# One worker runs them all, since they share a long study.
pytestmark = [pytest.mark.slow, pytest.mark.xdist_group("validation")]


@pytest.fixture(scope="module")
def groups():
    return validate(lambda _: None)


def test_only_the_known_comparisons_miss_their_tolerance(groups):
    misses = [c.what for group in groups for c in group.comparisons if c.holds is False]
    assert [what.partition(" (")[0] for what in misses] == KNOWN_MISSES


def test_the_installed_gain_settles_more_slowly_than_the_recommended_one(groups):
    hours = {c.what: c.ours for group in groups for c in group.comparisons}
    assert hours["refusal-head, Kp 1.3: settles"] > hours["refusal-head, Kp 2.5: settles"]


@pytest.mark.parametrize("test", ASCE_TESTS)
def test_the_mpc_is_within_a_fifth_of_clis_or_better(groups, test):
    found = {c.what: c for group in groups for c in group.comparisons}
    for indicator in ("MAE", "IAE", "IAQ"):
        score = found[f"{test} {indicator}: our MPC against CLIS"]
        assert score.ours < 1.2 * score.reference, indicator


def test_the_page_in_the_docs_is_current(groups):
    """Numbers may differ by one in the last digit, because processors round differently."""
    committed, fresh = (
        (Path(__file__).parents[4] / "docs/validation.md").read_text(),
        render(groups),
    )
    assert re.sub(NUMBER, "#", committed) == re.sub(NUMBER, "#", fresh)
    for old, new in zip(re.findall(NUMBER, committed), re.findall(NUMBER, fresh), strict=True):
        assert float(old) == pytest.approx(float(new), abs=1.01 * 10 ** -len(new.partition(".")[2]))
