"""Numba's compiler, without the work that kernels do not need.

Numba optimises each step and makes machine code for it, and does both again within every step that
calls it. Here a step is only simplified, and the rest is done once, for the whole kernel. This
leans on Numba's internals, so other versions than those tested compile in the usual way.
"""

import gc
import inspect
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import numba
from llvmlite import binding as llvm
from numba.core import codegen, compiler, imputils, types
from numba.core.registry import cpu_target
from numba.core.targetconfig import ConfigStack
from numba.core.typing import templates

IS_SUPPORTED = (0, 63) <= numba.version_info.short <= (0, 68)
_WRAPPER = "_ZN7cpython"


class _StepLibrary(codegen.JITCodeLibrary):  # type: ignore[misc]
    """Holds a step's simplified code, and knows the steps that it calls."""

    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout
        for function in module.functions:
            if not function.is_declaration:
                passes = llvm.create_new_function_pass_manager()
                passes.add_sroa_pass()
                passes.add_instruction_combine_pass()
                passes.add_simplify_cfg_pass()
                passes.run(function, self._codegen._pass_builder())

    def finalize(self) -> None:
        self._finalized = True


class _KernelLibrary(_StepLibrary):
    def add_ir_module(self, module: Any) -> None:
        for function in module.functions:
            if function.name.startswith(_WRAPPER):  # it only unpacks the arguments
                function.attributes.add("noinline")
                function.attributes.add("optnone")
        super().add_ir_module(module)

    def finalize(self) -> None:
        linked = self._linking_libraries
        for library in linked:
            if isinstance(library, _StepLibrary):
                linked += [each for each in library._linking_libraries if each not in linked]
        codegen.JITCodeLibrary.finalize(self)

    def _optimize_final_module(self) -> None:
        for function in self._final_module.functions:
            if function.linkage == llvm.Linkage.linkonce_odr:
                function.linkage = llvm.Linkage.internal  # so that a merged step is thrown away
        passes, builder = self._codegen._module_pass_manager()
        passes.run(self._final_module, builder)


@contextmanager
def _without_garbage_collection() -> Iterator[None]:
    """Compiling makes so many objects that the collector would often walk the whole heap."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


class KernelCompiler(compiler.Compiler):  # type: ignore[misc]
    """The pipeline for a kernel."""

    def compile_extra(self, function: Callable[..., Any]) -> Any:
        library = _KernelLibrary(self.state.targetctx.codegen(), function.__qualname__)
        library.enable_object_caching()
        self.state.library = library
        with _without_garbage_collection():
            return super().compile_extra(function)


class _StepCompiler(compiler.Compiler):  # type: ignore[misc]
    is_inlined: bool

    def define_pipelines(self) -> Any:
        # Set this late, the flags do not make Numba compile its own min and max once more.
        flags = self.state.flags
        flags.no_compile = flags.no_cpython_wrapper = True
        flags.forceinline = self.is_inlined
        return super().define_pipelines()


def _widened(kind: Any) -> Any:
    """Give constants and signed integers one type, so that a step is compiled only once."""
    kind = types.unliteral(kind)
    if type(kind) in (types.Tuple, types.UniTuple):
        return types.BaseTuple.from_types([_widened(part) for part in kind])
    return types.int64 if isinstance(kind, types.Integer) and kind.signed else kind


def register_step(function: Callable[..., Any], *, is_inlined: bool) -> None:
    """Let kernels call a plain function. It is compiled with the flags of the first that does."""
    compiled: dict[tuple[Any, ...], Any] = {}

    def compile_for(kinds: tuple[Any, ...]) -> Any:
        contexts = cpu_target.typing_context, cpu_target.target_context
        library = _StepLibrary(cpu_target.target_context.codegen(), function.__qualname__)
        pipeline = _StepCompiler(*contexts, library, kinds, None, ConfigStack().top().copy(), {})
        pipeline.is_inlined = is_inlined
        return pipeline.compile_extra(function)

    class Typing(templates.AbstractTemplate):  # type: ignore[misc]
        key = staticmethod(function)

        def generic(self, positional: Any, named: Any) -> Any:
            parameters = inspect.signature(function)
            kinds = tuple(map(_widened, parameters.bind(*positional, **named).args))
            if kinds not in compiled:
                compiled[kinds] = compile_for(kinds)
            return compiled[kinds].signature.replace(pysig=parameters)

    def call(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        step = compiled[signature.args]
        context.add_linking_libs([step.library])
        return context.call_internal(builder, step.fndesc, signature, values)

    templates.infer_global(function, types.Function(Typing))
    imputils.lower_builtin(function, types.VarArg(types.Any))(call)
