"""Keeps compiled kernels between starts.

A file that is damaged, or whose source has changed, is passed over and written anew. If no folder
can be written, each start compiles.
"""

import hashlib
import json
import os
import sys
import tempfile
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

import llvmlite

PACKAGES_FOLDER = Path(__file__).parents[2]
_DIGEST_BYTES = 32


class CompiledCode(NamedTuple):
    """An object file with one function, `entry`, and the source files that it was made from."""

    data: bytes
    sources: Sequence[str]
    source_digest: str


def key_of(function: Callable[..., Any], details: object) -> str:
    """The name of a function's file. Several installations or machines may share a folder."""
    text = ascii((details, llvmlite.__version__, str(PACKAGES_FOLDER)))
    return f"{function.__name__}-{hashlib.sha256(text.encode()).hexdigest()[:16]}.kernel"


def source_digest(sources: Sequence[str]) -> str:
    texts = ((PACKAGES_FOLDER / source).read_bytes() for source in sources)
    return hashlib.sha256(b"".join(texts)).hexdigest()


def read(key: str) -> CompiledCode | None:
    for folder in _folders():
        with suppress(OSError):
            stored = (folder / key).read_bytes()
            checksum, content = stored[:_DIGEST_BYTES], stored[_DIGEST_BYTES:]
            if hashlib.sha256(content).digest() == checksum:
                heading, _, data = content.partition(b"\n")
                code = CompiledCode(data, *json.loads(heading))
                if source_digest(code.sources) == code.source_digest:
                    return code
    return None


def write(key: str, code: CompiledCode) -> None:
    """Store code in the first folder that takes it. No reader ever sees half a file."""
    content = json.dumps(code[1:]).encode() + b"\n" + code.data
    for folder in _folders():
        with suppress(OSError):
            folder.mkdir(parents=True, exist_ok=True)
            with tempfile.TemporaryDirectory(dir=folder) as temporary:
                Path(temporary, key).write_bytes(hashlib.sha256(content).digest() + content)
                Path(temporary, key).replace(folder / key)
            return


def _folders() -> Iterator[Path]:
    """The folders that numba uses for its own cache."""
    if chosen := os.environ.get("NUMBA_CACHE_DIR"):
        yield Path(chosen, "scadasim")
        return
    yield PACKAGES_FOLDER / "plant" / "__pycache__"
    own = os.environ.get("LOCALAPPDATA" if sys.platform == "win32" else "XDG_CACHE_HOME")
    with suppress(RuntimeError):  # a service's account may have no home
        yield Path(own or Path.home() / ".cache", "scadasim")
