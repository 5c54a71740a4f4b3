"""Numba's compiler, less the work that kernels do not need.

Numba optimises every function that a kernel calls, makes machine code of it and wraps it for Python,
and then does the first two again in each caller. Here a callee is only translated, once, and each
kernel that Python calls is optimised once, as a whole. The arithmetic is Numba's own.

This builds on Numba's internals. If it fails, `Kernel` turns to the usual compiler.
"""

import gc
import operator
from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from types import FunctionType
from typing import Any

import llvmlite.binding as llvm
import numba
from numba.core import compiler, types
from numba.core.codegen import JITCodeLibrary
from numba.core.registry import CPUDispatcher
from numba.extending import intrinsic

from ..errors import note
from .cache import NotCompiledError

# The passes for closures, `with`, literal types, array expressions and diagnostics.
_IDLE_PASSES = {
    "with_lifting", "inline_closure_likes", "rewrite_semantic_constants", "dead_branch_prune",
    "make_function_op_code_to_jit_function", "inline_inlinables", "find_literally",
    "literal_unroll", "LiteralPropagation", "inline_overloads", "nopython_rewrites",
}  # fmt: skip
failures: list[Exception] = []  # after the first, every kernel is compiled in the usual way


def _extreme(beats: Callable[[Any, Any], bool]) -> Any:
    """Return `min` or `max` of numbers. As in Python, a later one wins only if it beats the best."""

    def typed(typing: Any, *numbers: Any) -> Any:
        given = types.StarArgTuple.from_types(numbers)
        common = typing.unify_types(*map(types.unliteral, given))

        def emit(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
            compare = context.get_function(beats, types.boolean(common, common))
            best, *others = (
                context.cast(builder, builder.extract_value(arguments[0], k), kind, common)
                for k, kind in enumerate(given)
            )
            for other in others:
                best = builder.select(compare(builder, (other, best)), other, best)
            return best

        return (common(given), emit) if len(given) > 1 else None

    return intrinsic(typed)


@intrinsic
def _int(_: Any, number: Any) -> Any:
    result = number if isinstance(number, types.Integer) else types.intp
    return result(number), lambda context, builder, _, x: context.cast(
        builder, x[0], number, result
    )


# Numba compiles each of these as a function of its own, for each mix of types.
_BUILTINS = {"min": _extreme(operator.lt), "max": _extreme(operator.gt), "int": _int}


class _Library(JITCodeLibrary):
    """The LLVM code of a kernel that Python calls."""

    counted = unroll = False

    def add_ir_module(self, module: Any) -> None:
        for function in module.functions:
            if function.blocks and not function.linkage and not function.attributes:
                function.attributes.add("noinline")  # or the wrapper would hold a second copy
        super().add_ir_module(module)

    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout

    def _optimize_final_module(self) -> None:
        if self.counted or not hasattr(self._codegen, "_pass_builder"):  # before Numba 0.62
            super()._optimize_final_module()
            return
        # LLVM may change how callees take their arguments, so they must leave no symbol by which later
        # code could reach them. Even an internal one would replace that code's own copy.
        for function in self._final_module.functions:
            if function.linkage == llvm.Linkage.linkonce_odr:
                function.linkage = llvm.Linkage.private
        tuning = llvm.create_pipeline_tuning_options(speed_level=2)  # 3 makes no kernel faster
        tuning.loop_vectorization = tuning.loop_interleaving = True
        tuning.loop_unrolling = self.unroll
        tuning.slp_vectorization = False
        builder = llvm.create_pass_builder(self._codegen._tm, tuning)
        builder.getModulePassManager().run(self._final_module, builder)


class _CalleeLibrary(JITCodeLibrary):
    """The LLVM code of a function that kernels call. It is only ever linked into theirs."""

    _optimize_functions = _Library._optimize_functions

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True


class _Compiler(compiler.Compiler):
    """Numba's pipeline without the idle passes, and with the libraries above."""

    unroll = False

    def compile_extra(self, function: Any) -> Any:
        if not failures:
            scope = _BUILTINS | function.__globals__
            parts = function.__name__, function.__defaults__, function.__closure__
            function = FunctionType(function.__code__, scope, *parts)
        return super().compile_extra(function)

    def define_pipelines(self) -> Any:
        if failures:
            return super().define_pipelines()
        state, (pipeline,) = self.state, super().define_pipelines()
        place = state.targetctx.codegen(), state.func_id.func_qualname
        if state.flags.no_cpython_wrapper:
            state.library = _CalleeLibrary(*place)
            # There is no machine code to point to, but Numba files a callee under a built-in.
            state.targetctx.get_executable = lambda *_: [].append
        else:
            state.library = _Library(*place)
            state.library.counted, state.library.unroll = state.flags.nrt, self.unroll
            state.library.enable_object_caching()
        # Legalising marks where each variable dies, which only matters to counts of references.
        idle = _IDLE_PASSES if state.flags.nrt else {*_IDLE_PASSES, "ir_legalization"}
        pipeline.passes = [each for each in pipeline.passes if each[0].name() not in idle]
        pipeline.finalize()
        return [pipeline]


class _UnrollingCompiler(_Compiler):
    unroll = True


class _Callee(CPUDispatcher):
    """A function as kernels call it. A constant argument does not compile it once more."""

    def get_call_template(self, arguments: Any, keywords: Any) -> Any:
        keywords = {name: types.unliteral(kind) for name, kind in dict(keywords).items()}
        return super().get_call_template(tuple(map(types.unliteral, arguments)), keywords)


class Kernel(CPUDispatcher):
    """A compiled function, for Python and other kernels to call. `options` are those of `njit`."""

    def __init__(self, function: Any, options: dict[str, Any], unroll: bool) -> None:
        options = options | {"nopython": True}
        pipeline = _UnrollingCompiler if unroll else _Compiler
        super().__init__(function, targetoptions=options, pipeline_class=pipeline)
        inner = options | {"no_cpython_wrapper": True}
        self._callee = _Callee(function, targetoptions=inner, pipeline_class=pipeline)
        self.unroll = unroll
        self.turn: Callable[[Any], AbstractContextManager[Any]] = nullcontext

    @property
    def _numba_type_(self) -> Any:
        return super()._numba_type_ if failures else self._callee._numba_type_

    def compile(self, signature: Any) -> Any:
        """Load or compile the code for some types of arguments, in this process's `turn`."""
        with self.turn(signature):
            return self._compile_either_way(signature)

    def _compile_either_way(self, signature: Any) -> Any:
        collecting = gc.isenabled()
        gc.disable()  # the compiler's many objects would be searched again and again
        try:
            return super().compile(signature)
        except NotCompiledError:
            raise
        except Exception as error:
            if failures:
                raise
            failures.append(error)
            try:
                result = super().compile(signature)
            except Exception:
                failures.clear()  # the kernel is at fault
                raise
            note(f"compiling takes longer with Numba {numba.__version__}, as {error!r:.200} arose")
            return result
        finally:
            if collecting:
                gc.enable()
