"""Less work for the compiler, which a first run waits for. Like `jit`, this reaches into Numba.

Numba optimises every function, with all that it calls, and turns it into machine code. For one that is only ever
inlined that work is thrown away, once for each level of calls. And it passes a named tuple of arrays as hundreds of
numbers, each of which it must write, and LLVM read, at every call.
"""

import gc
from typing import Any

import llvmlite.binding as llvm
from numba import types
from numba.core import cgutils, config
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler
from numba.core.typing.templates import AttributeTemplate, infer_getattr
from numba.extending import intrinsic, lower_getattr_generic, models, register_model


class _NoMachineCode:
    """A code generator, for a library that has no machine code in which to set an environment."""

    def __init__(self, codegen: Any) -> None:
        self._codegen = codegen

    def set_env(self, name: str, environment: Any) -> None:
        pass

    def __getattr__(self, name: str) -> Any:
        return getattr(self._codegen, name)


class _LinkedOnly(JITCodeLibrary):
    @property
    def codegen(self) -> Any:
        return _NoMachineCode(self._codegen)

    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True

    def get_pointer_to_function(self, name: str) -> int:
        self._ensure_finalized()
        return 0


class _OptimisedOnce(JITCodeLibrary):
    """Numba optimises twice, for the sake of reference counts that kernels do not keep."""

    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout

    def _optimize_final_module(self) -> None:
        tuning = llvm.create_pipeline_tuning_options(speed_level=int(config.OPT))
        # A loop over lanes does enough in each turn already, and one over numbers is unrolled as it is vectorised.
        tuning.loop_vectorization, tuning.loop_unrolling = True, False
        builder = llvm.create_pass_builder(self._codegen._tm, tuning)
        builder.getModulePassManager().run(self._final_module, builder)


class InnerCompiler(Compiler):
    """Stops at LLVM's intermediate code, which the calling kernel optimises."""

    def __init__(self, typing: Any, target: Any, library: Any, *rest: Any) -> None:
        super().__init__(typing, target, library or _LinkedOnly(target.codegen(), "inner"), *rest)


class KernelCompiler(Compiler):
    """Compiles a kernel with all that it calls."""

    def __init__(self, typing: Any, target: Any, library: Any, *rest: Any) -> None:
        if library is None:
            library = _OptimisedOnce(target.codegen(), "kernel")
            library.enable_object_caching()
        super().__init__(typing, target, library, *rest)

    def compile_extra(self, function: Any) -> Any:
        """The garbage collector would go through the compiler's millions of objects again and again."""
        collecting = gc.isenabled()
        gc.disable()
        try:
            return super().compile_extra(function)
        finally:
            if collecting:
                gc.enable()


class _Reference(types.Type):
    def __init__(self, to: Any) -> None:
        self.to = to
        super().__init__(f"Reference({to})")


@register_model(_Reference)
class _ReferenceModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: _Reference) -> None:
        super().__init__(manager, kind, manager.lookup(kind.to).get_value_type().as_pointer())


@infer_getattr
class _ReferenceFields(AttributeTemplate):
    key = _Reference

    def generic_resolve(self, kind: _Reference, name: str) -> Any:
        return kind.to[kind.to.fields.index(name)] if name in kind.to.fields else None


@lower_getattr_generic(_Reference)
def _read_field(context: Any, builder: Any, kind: _Reference, pointer: Any, name: str) -> Any:
    return builder.load(cgutils.gep_inbounds(builder, pointer, 0, kind.to.fields.index(name)))


@intrinsic
def by_reference(_: Any, fields: Any) -> Any:
    """A named tuple as one pointer, with the same fields. It lasts until the function that asks for it returns."""
    return _Reference(fields)(fields), lambda c, b, sig, args: cgutils.alloca_once_value(b, args[0])
