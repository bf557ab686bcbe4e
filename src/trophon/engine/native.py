"""Machine code: a model's from LLVM text, and the integrator's from Numba. Both go through the cache."""

import pickle
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

import llvmlite.binding as llvm
import numba
from numba.core import compiler
from numba.core.caching import NullCache
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import CompileResult
from numba.core.compiler_lock import global_compiler_lock
from numba.core.registry import cpu_target
from numba.core.runtime import rtsys
from numba.core.serialize import dumps
from numba.core.typing.templates import AbstractTemplate, infer_global
from numba.extending import lower_builtin

from trophon.engine.cache import cached, processor


class Library:
    """A module of LLVM text, loaded. Its addresses are good for as long as it lives."""

    def __init__(self, source: str) -> None:
        with global_compiler_lock:  # LLVM is not thread-safe, and Numba uses it too
            llvm.initialize_native_target()
            llvm.initialize_native_asmprinter()
            name, features = processor()
            machine = llvm.Target.from_default_triple().create_target_machine(name, features, opt=3, jit=True)
            code = cached(source, lambda: _compile(source, machine))
            self._engine = llvm.create_mcjit_compiler(llvm.parse_assembly(""), machine)
            self._engine.add_object_file(llvm.ObjectFileRef.from_data(code))
            self._engine.finalize_object()

    def address(self, name: str) -> int:
        with global_compiler_lock:
            return int(self._engine.get_function_address(name))


def _compile(source: str, machine: llvm.TargetMachine) -> bytes:
    module = llvm.parse_assembly(source)
    module.triple, module.data_layout = machine.triple, str(machine.target_data)
    tuning = llvm.create_pipeline_tuning_options(speed_level=2)
    tuning.loop_unrolling = tuning.loop_vectorization = tuning.slp_vectorization = False
    passes = llvm.create_pass_builder(machine, tuning)
    passes.getModulePassManager().run(module, passes)
    return bytes(machine.emit_object(module))


class _Linkable(JITCodeLibrary):
    """Code that is optimised and assembled only within its entry point, and not again at each level of calls."""

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True


def compiled(function: Callable[..., Any]) -> Any:
    """A function for compiled callers only."""

    @cache
    def specialised(args: tuple[Any, ...]) -> Any:
        flags: Any = compiler.Flags()
        flags.no_compile = flags.no_cpython_wrapper = flags.no_cfunc_wrapper = flags.nrt = True
        flags.error_model = "numpy"
        context = cpu_target.target_context
        library = _Linkable(context.codegen(), function.__name__)
        return compiler.compile_internal(cpu_target.typing_context, context, library, function, args, None, flags, {})

    class Typing(AbstractTemplate):
        key = function

        def generic(self, args: Any, _: Any) -> Any:
            return specialised(tuple(map(numba.types.unliteral, args))).signature

    @lower_builtin(function, numba.types.VarArg(numba.types.Any))
    def call(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        result = specialised(signature.args)
        context.add_linking_libs([result.library])
        return context.call_internal(builder, result.fndesc, signature, args)

    infer_global(function, numba.types.Function(Typing))
    return function


def entry_point(function: Callable[..., Any]) -> Any:
    """Compile with Numba, once for each version of the engine.

    Numba's own cache does not notice a change in a called function's file, and fails on a damaged entry.
    """
    dispatcher: Any = numba.njit(nogil=True, error_model="numpy")(function)

    class Cache(NullCache):
        def load_overload(self, signature: Any, context: Any) -> Any:
            def build() -> bytes:
                return bytes(dumps(dispatcher._compiler.compile(tuple(signature), None)._reduce()))

            sources = [path.read_text("utf-8") for path in sorted(Path(__file__).parent.rglob("*.py"))]
            rtsys.initialize(context)  # all that stored code needs; the rest of Numba takes half a second to load
            code = cached(f"{numba.__version__} {function.__name__} {signature} {sources}", build)
            return CompileResult._rebuild(context, *pickle.loads(code))

    dispatcher._cache = Cache()
    return dispatcher
