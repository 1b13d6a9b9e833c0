"""Compiles one entry kernel to an object file. It runs in a process of its own.

numba translates each kernel and optimises nothing. LLVM then optimises them all together, once.
The job comes on standard input. Shares of progress, and then the code, go to standard output.
"""

import gc
import importlib
import os
import pickle
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

from plant.compiler.arguments import Shape
from plant.compiler.code_cache import PACKAGES_FOLDER, CompiledCode, source_digest
from plant.compiler.machine_code import target_machine
from plant.jit import KERNELS, RAISED, KernelOptions

# Division by zero must give inf and NaN must stay visible: the solver tests for both.
_FAST_MATH = {"contract", "arcp", "nsz"}
_TRANSLATION_SHARE = 0.7
# Compiled code may use the C library, which every process has, but not these.
_UNAVAILABLE = ("NRT_", "numba_", "Py", "_Py")
# An attribute reaches LLVM at the end of the name of a function.
_INLINE, _NO_INLINE = "alwaysinline", "noinline"
# A function of numba's returns a status, and puts its result and any exception in two slots.
_ENTRY = """
declare i32 @"{name}"(ptr, ptr, ptr, i64, i64)
define i64 @entry(ptr %words, i64 %first, i64 %second) {{
  %result = alloca i64
  %exception = alloca ptr
  store i64 {raised}, ptr %result
  call i32 @"{name}"(ptr %result, ptr %exception, ptr %words, i64 %first, i64 %second)
  %value = load i64, ptr %result
  ret i64 %value
}}
"""


def main() -> None:
    output, sys.stdout = sys.stdout.buffer, sys.stderr

    def send(message: object) -> None:
        output.write(pickle.dumps(message))
        output.flush()

    # A user's settings for numba are meant for their own code.
    for name in [name for name in os.environ if name.startswith("NUMBA_")]:
        del os.environ[name]
    os.environ.update(NUMBA_OPT="0", NUMBA_DISABLE_JIT="0", NUMBA_DISABLE_INTEL_SVML="1")

    gc.disable()  # numba makes millions of objects, and this process soon ends
    module, name, shape, as_text = pickle.load(sys.stdin.buffer)
    function = getattr(importlib.import_module(module), name)
    importlib.import_module("plant.compiler.numba_types")
    sources = _source_files({"plant", "controllers", module.partition(".")[0]})
    digest = source_digest(sources)
    text, compiled_name = _translate(function, shape, send)
    send(_TRANSLATION_SHARE)
    send(CompiledCode(_optimise(text, compiled_name, as_text), sources, digest))


def _source_files(packages: set[str]) -> list[str]:
    """Every module that is loaded, since any may hold a constant that a kernel uses."""
    files = (m.__file__ for name, m in sys.modules.items() if name.partition(".")[0] in packages)
    return sorted(Path(file).relative_to(PACKAGES_FOLDER).as_posix() for file in files if file)


def _translate(
    function: Callable[..., Any], shape: Shape, progress: Callable[[float], None]
) -> tuple[str, str]:
    """LLVM's intermediate code for a function and all that it calls, and the name of its entry."""
    import numba
    from numba.extending import overload

    from plant.compiler.numba_types import type_of

    started: set[object] = set()

    def settings(options: KernelOptions) -> dict[str, Any]:
        fast_math = False if options.is_exact else _FAST_MATH
        return {"error_model": "numpy", "fastmath": fast_math, "_nrt": False}

    def register(kernel: Callable[..., Any], options: KernelOptions) -> None:
        def implementation(*_: Any) -> Callable[..., Any]:
            started.add(kernel)
            progress(_TRANSLATION_SHARE * len(started) / len(KERNELS))
            return kernel

        if options.is_inline or options.is_vectorised:
            kernel.__qualname__ += "_" + (_INLINE if options.is_inline else _NO_INLINE)
        jit_options = settings(options) | {"no_cfunc_wrapper": True}
        overload(kernel, jit_options=jit_options, strict=False)(implementation)

    for kernel, options in KERNELS.items():
        register(kernel, options)
    signature = numba.int64(type_of(shape), numba.int64, numba.int64)
    entry = numba.cfunc(signature, **settings(KERNELS[function]))(function)
    return entry.inspect_llvm(), entry.native_name.removeprefix("cfunc.")


def _optimise(text: str, name: str, as_text: bool) -> bytes:
    from llvmlite import binding

    module, machine = binding.parse_assembly(text), target_machine()
    entry = binding.parse_assembly(_ENTRY.format(name=name, raised=RAISED))
    entry.triple, entry.data_layout = module.triple, module.data_layout
    module.link_in(entry)
    for value in (*module.functions, *module.global_variables):
        if not value.is_declaration and value.name != "entry":
            value.linkage = "internal"
            for attribute in (_INLINE, _NO_INLINE):
                if value.is_function and f"_{attribute}" in value.name:
                    value.add_function_attribute(attribute)
    # A cell's upper node is the lower node of the cell before. Kept in a register from one to the
    # next, it would tie them together and stop the loop being vectorised.
    binding.set_option("", "-enable-load-in-loop-pre=false")
    options = binding.create_pipeline_tuning_options(speed_level=3)
    # Interleaving would leave more of a short canal to the scalar end of each loop.
    options.loop_vectorization, options.loop_interleaving = True, False
    passes = binding.create_pass_builder(machine, options)
    passes.getModulePassManager().run(module, passes)

    needed = {v.name for v in (*module.functions, *module.global_variables) if v.is_declaration}
    if missing := {name for name in needed if name.startswith(_UNAVAILABLE)}:
        raise SystemExit(f"a kernel allocates or calls Python: it needs {sorted(missing)}")
    return machine.emit_assembly(module).encode() if as_text else bytes(machine.emit_object(module))
