"""All that `scadasim` exports is documented, with examples that run."""

import doctest
import inspect

import pytest
from matplotlib import pyplot

import scadasim

_SLOW = ("tune", "TuningResult")


@pytest.mark.parametrize(
    "name", [pytest.param(n, marks=[pytest.mark.slow] * (n in _SLOW)) for n in scadasim.__all__]
)
def test_the_examples_run(name):
    exported = getattr(scadasim, name)
    assert ">>>" in exported.__doc__
    runner = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS)
    for example in doctest.DocTestFinder().find(exported, globs={"scadasim": scadasim}):
        assert runner.run(example).failed == 0
    pyplot.close("all")


@pytest.mark.parametrize("name", [n for n in scadasim.__all__ if n.islower() or n == "Simulation"])
def test_every_argument_is_described(name):
    exported = getattr(scadasim, name)
    assert [
        p for p in inspect.signature(exported).parameters if f"{p}: " not in exported.__doc__
    ] == []


def test_a_notebook_can_complete_the_names():
    assert set(scadasim.__all__) < set(dir(scadasim))
