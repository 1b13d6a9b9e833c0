"""Loads the machine code of entry kernels: from the cache, or else from a process that compiles it.

Importing numba takes longer than a small study does, so only that process imports it.
"""

import pickle
import subprocess
import sys
import tempfile
from collections.abc import Callable
from functools import cache
from threading import Lock
from typing import Any

from plant.compiler import code_cache
from plant.compiler.arguments import Shape
from plant.compiler.code_cache import CompiledCode

_lock = Lock()
_loaded: dict[tuple[Callable[..., Any], Shape], tuple[Any, int]] = {}
# Each is called while a kernel compiles, with the share that is done. The last call has 1.
progress_listeners: list[Callable[[float], object]] = []


class CompileError(RuntimeError):
    """A kernel could not be compiled. The message ends with the compiler's own."""


def load(function: Callable[..., Any], shape: Shape) -> int:
    """The address of a function's machine code, for arguments of this shape."""
    with _lock:
        if (function, shape) not in _loaded:
            key = code_cache.key_of(function, (shape, processor()))
            code = code_cache.read(key)
            if code is None:
                code = compile_kernel(function, shape)
                code_cache.write(key, code)
            _loaded[function, shape] = _link(code)
        return _loaded[function, shape][1]


def compile_kernel(
    function: Callable[..., Any], shape: Shape, as_text: bool = False
) -> CompiledCode:
    """Compile without the cache. With `as_text` the code is assembly language, to be read."""
    start = "import pickle, sys; sys.path[:] = pickle.load(sys.stdin.buffer); " + _BUILD
    path = [str(code_cache.PACKAGES_FOLDER), *sys.path]  # a user may have a plant.py of their own
    job = (function.__module__, function.__name__, shape, as_text)
    with (
        tempfile.TemporaryFile() as errors,
        subprocess.Popen(
            [sys.executable, "-P", "-c", start],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=errors,
        ) as process,
    ):
        assert process.stdin
        assert process.stdout
        try:
            _report(0.0)
            process.stdin.write(pickle.dumps(path) + pickle.dumps(job))
            process.stdin.close()
            while not isinstance(message := pickle.load(process.stdout), CompiledCode):
                _report(message)
            return message
        except (EOFError, OSError, pickle.UnpicklingError):
            process.wait()
            errors.seek(0)
            cause = errors.read().decode(errors="replace")
            raise CompileError(f"{function.__name__} could not be compiled:\n{cause}") from None
        finally:
            process.kill()
            _report(1.0)


_BUILD = "from plant.compiler.build import main; main()"


def _report(share: float) -> None:
    for listener in progress_listeners:
        listener(share)


@cache
def processor() -> tuple[str, str, str]:
    """The system, the name of this processor, and the instructions that it has."""
    from llvmlite import binding

    try:
        features = binding.get_host_cpu_features().flatten()
    except RuntimeError:
        features = ""
    return binding.get_process_triple(), binding.get_host_cpu_name(), features


def target_machine() -> Any:
    """LLVM's description of this processor, for code that is loaded as numba's is."""
    from llvmlite import binding

    binding.initialize_native_target()
    binding.initialize_native_asmprinter()
    triple, name, features = processor()
    target = binding.Target.from_triple(triple)
    relocation = {"x86": "static", "ppc": "pic"}.get(target.name[:3], "default")
    return target.create_target_machine(name, features, 3, relocation, "jitdefault", jit=True)


def _link(code: CompiledCode) -> tuple[Any, int]:
    """The engine that holds the code in memory, and the address of its function."""
    from llvmlite import binding

    engine = binding.create_mcjit_compiler(binding.parse_assembly(""), target_machine())
    engine.add_object_file(binding.ObjectFileRef.from_data(code.data))
    engine.finalize_object()
    return engine, engine.get_function_address("entry")
