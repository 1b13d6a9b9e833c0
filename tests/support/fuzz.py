"""Fuzzes a reader with damaged copies of a good file.

The reader must return a result or raise a clear error, within limits of time and memory.
"""

import os
import random
import re
import signal
import tracemalloc
from contextlib import contextmanager

from scadasim import InputError, SolverError

# FUZZ=50 pytest -k fuzz tries fifty times as many.
FACTOR = int(os.environ.get("FUZZ", "1"))
MAX_CPU_S, MAX_BYTES = 20, 300e6

_ODD_VALUES = [
    *b"0 -1 1e308 -1e308 1e-320 nan inf 99999999999999999999 0x10 1,5".split(),
    *b"true [] {} [[ ]] = ; , \" ' #".split(),
    *b"2007-02-30 9999-12-31 0001-01-01 31/12 50% 1e9d null ../x %s".split(),
    *(b"", b"\0", b"\xff\xfe", b"\xef\xbb\xbf", b"\t", b"\n", b"\r", "\u202e٣²".encode()),
    *(b"9" * 5000, b"[" * 2000, b"a" * 70_000, b"," * 3000),
]  # fmt: skip


def _damage(data, rng):
    pieces = re.split(rb"([\w.]+)" if rng.random() < 0.6 else rb"(?m)(^.*\n)", data)
    at, other = (rng.randrange(len(pieces)) | 1 for _ in range(2))
    piece = b"".join(pieces[at : at + 1])
    cut = rng.randrange(len(data) + 1)
    match rng.randrange(8):
        case 0:
            return data[:cut]
        case 1:
            return data[:cut] + rng.randbytes(rng.choice((1, 4))) + data[cut + 1 :]
        case 2:
            pieces[at : at + 1] = [piece * rng.choice((0, 2, 200))]
        case 3:
            pieces[at : at + 1] = pieces[other : other + 1]
        case _:
            pieces[at : at + 1] = [rng.choice(_ODD_VALUES)]
    return b"".join(pieces)


@contextmanager
def _resource_limits(watch_memory):
    """Limit CPU time, and optionally memory. The time limit is high, and only catches a hang."""

    def on_timeout(*_):
        raise AssertionError(f"still reading after {MAX_CPU_S} s of CPU time")

    if can_time := hasattr(signal, "setitimer"):
        signal.signal(signal.SIGVTALRM, on_timeout)
        signal.setitimer(signal.ITIMER_VIRTUAL, MAX_CPU_S)
    if watch_memory:
        tracemalloc.start()
    try:
        yield
        assert tracemalloc.get_traced_memory()[1] < MAX_BYTES
    finally:
        tracemalloc.stop()
        if can_time:
            signal.setitimer(signal.ITIMER_VIRTUAL, 0)


def fuzz(read, sample, path=None, count=100):
    """Call `read` with each damaged copy of the bytes `sample`.

    If `path` is given, each copy is written there and `read` gets the path.
    """
    rejected = 0
    for seed in range(count * FACTOR):
        rng, data = random.Random(seed), sample
        for _ in range(rng.choice((1, 1, 2, 4))):
            data = _damage(data, rng)
        if path:
            path.write_bytes(data)
        # Tracing memory is slow, so the usual run does it only for the copies that have grown.
        with _resource_limits(FACTOR > 1 or len(data) > len(sample) + 1000):
            try:
                read(path or data)
            except (InputError, SolverError) as error:
                rejected += 1
                assert 0 < len(str(error)) < 2000, f"seed {seed}"  # noqa: PT017
            except BaseException as error:
                error.add_note(f"seed {seed}: {data[:2000]!r}")
                raise
    assert rejected
