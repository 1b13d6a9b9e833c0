"""The cache of machine code, and what is in that code."""

import platform
import re

import numpy as np
import pytest

from plant.compiler import code_cache, machine_code
from plant.compiler.arguments import describe
from plant.jit import KERNELS, EntryKernel
from plant.solver.march import march
from scadasim import load_site
from tests.support.kernels import Numbers, sum_between, unknown_field


@pytest.fixture
def start(monkeypatch, tmp_path):
    """As a new process would, call a kernel. Returns the progress that compiling it reported."""
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path / "cache"))

    def call():
        shares = []
        monkeypatch.setattr(machine_code, "_loaded", {})
        monkeypatch.setattr(machine_code, "progress_listeners", [shares.append])
        assert EntryKernel(sum_between, Numbers(np.arange(10)))(2, 5) == 9
        return shares

    return call


@pytest.mark.slow
def test_code_is_kept_until_it_is_damaged_or_its_source_changes(start, tmp_path, monkeypatch):
    shares = start()
    assert (shares[0], shares[-1], sorted(shares), len(shares) > 2) == (0, 1, shares, True)
    assert start() == []
    (file,) = (tmp_path / "cache").rglob("*.kernel")
    good = file.read_bytes()
    for damaged in (b"", good[: len(good) // 2], good[:-9] + bytes([good[-9] ^ 1]) + good[-8:]):
        file.write_bytes(damaged)
        assert start()
        assert start() == []
    assert "tests/support/kernels.py" in code_cache.read(file.name).sources
    monkeypatch.setattr(code_cache, "source_digest", lambda _: "edited")
    assert start()


@pytest.mark.slow
def test_it_runs_without_a_cache_that_can_be_written(start, tmp_path):
    (tmp_path / "cache").write_text("a file, where a folder should be")
    assert start()
    assert start()


def test_a_kernel_that_cannot_compile_says_why(start):
    with pytest.raises(machine_code.CompileError, match=r"(?s)unknown_field.*'missing'"):
        EntryKernel(unknown_field, Numbers(np.arange(10)))()


@pytest.mark.slow
def test_the_loops_over_nodes_and_cells_are_vectorised():
    shape, _ = describe(load_site("three-pools").build_plant().model)
    assembly = machine_code.compile_kernel(march, shape, as_text=True).data.decode()
    functions = re.split(r"^(_+ZN\w+):", assembly, flags=re.MULTILINE)[1:]
    is_arm = platform.machine().lower() in ("arm64", "aarch64")
    packed_arithmetic = r"\.2d\b" if is_arm else r"\bv?(?:add|sub|mul|min|f\w+)pd\b"
    counts = {}
    for kernel in (kernel for kernel, options in KERNELS.items() if options.is_vectorised):
        pairs = zip(functions[::2], functions[1::2], strict=True)
        # A kernel has a copy for each set of argument types.
        copies = [code for name, code in pairs if f"{kernel.__name__}_noinline" in name]
        counts[kernel.__name__] = min(len(re.findall(packed_arithmetic, code)) for code in copies)
    assert len(counts) >= 10
    assert min(counts.values()) >= 2, counts
    # The weights have two such loops, each of about a hundred operations.
    assert (counts["begin_cells"] > 180, counts["assemble_cells"] > 60) == (True, True), counts
