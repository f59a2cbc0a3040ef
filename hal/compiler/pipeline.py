"""The passes from a function's byte code to LLVM's, and the part of numba that they draw on."""

import contextlib
import functools
import importlib
import inspect
from collections.abc import Iterator
from typing import Any

from numba.core import fastmathpass, intrinsics, typed_passes, types, untyped_passes
from numba.core.compiler import CompilerBase
from numba.core.compiler_machinery import register_pass
from numba.core.cpu import CPUContext
from numba.core.targetconfig import ConfigStack
from numba.core.typing import Context

from hal.compiler.libraries import KernelLibrary, PartsCodegen
from hal.compiler.lowering import DirectLower
from hal.compiler.lowering.numbers import is_extreme

# What a kernel may use. The rest is text, containers, random numbers and functions of whole arrays, which load SciPy.
_IMPLEMENTATIONS = (
    "core.optional",
    "cpython.builtins",
    "cpython.cmathimpl",
    "cpython.iterators",
    "cpython.mathimpl",
    "cpython.numbers",
    "cpython.rangeobj",
    "cpython.slicing",
    "cpython.tupleobj",
    "np.arrayobj",
    "np.npyimpl",
)
_WITH_OWN_REGISTRY = ("cpython.cmathimpl", "cpython.mathimpl", "np.npyimpl")


@register_pass(mutates_CFG=True, analysis_only=False)
class _Lowering(typed_passes.NativeLowering):  # type: ignore[misc]
    _name = "direct_lowering"
    lowering_class = DirectLower


# Left out: closures, generators, array expressions, `with`, and the freeing of variables, which own no memory here.
_PASSES = (
    untyped_passes.TranslateByteCode,
    untyped_passes.FixupArgs,
    untyped_passes.GenericRewrites,
    untyped_passes.ReconstructSSA,
    typed_passes.NopythonTypeInference,
    typed_passes.PreLowerStripPhis,
    _Lowering,
    typed_passes.NoPythonBackend,
)


class PartCompiler(CompilerBase):  # type: ignore[misc]
    def _compile_core(self) -> Any:
        # Numba translates a routine anew for each set of its callers' flags, so all callers show the same.
        flags = self.state.flags.copy()
        flags.release_gil, flags.forceinline, flags.no_cpython_wrapper = False, True, True
        with ConfigStack().enter(flags):
            for each in _PASSES:
                each().run_pass(self.state)
        return self.state.cr


class KernelCompiler:
    """Numba has one set of contexts for the whole process. They are ours only while we hold its compiler's lock."""

    def __init__(self, typing: Any, target: Any, _: None, *job: object) -> None:
        self._typing, self._target, self._job = typing, target, job

    def compile_extra(self, function: Any) -> Any:
        codegen = self._target.codegen()
        library = KernelLibrary(codegen, function.__qualname__)
        library.enable_object_caching()
        with _acting_as(self._typing, _Typing), _acting_as(self._target, _Target), _acting_as(codegen, PartsCodegen):
            return _on_roomy_stack(PartCompiler(self._typing, self._target, library, *self._job), function)


def _on_roomy_stack(compiler: PartCompiler, function: Any) -> Any:
    """Python maps and unmaps 16 kB of stack whenever a call crosses a page's end, and deep recursion keeps doing so.

    One oversized frame gets a megabyte to spare for all the calls beneath it.
    """
    return compiler.compile_extra(function)


_on_roomy_stack.__code__ = _on_roomy_stack.__code__.replace(co_stacksize=1 << 17)


@contextlib.contextmanager
def _acting_as(instance: object, subclass: type) -> Iterator[None]:
    usual, instance.__class__ = instance.__class__, subclass
    try:
        yield
    finally:
        instance.__class__ = usual


class _Typing(Context):  # type: ignore[misc]
    """Inference asks about each operation again in every round, and an answer takes a search through all overloads."""

    _signatures: dict[object, object] = {}  # noqa: RUF012 - there is one context

    def resolve_value_type(self, value: Any) -> Any:
        """Numba finds a function's type only after it has worded an error about it."""
        is_function = inspect.isfunction(value) or inspect.isbuiltin(value)  # a kernel must say its own type
        return (is_function and self._get_global_type(value)) or super().resolve_value_type(value)

    def resolve_function_type(self, function: Any, arguments: Any, keywords: Any) -> Any:
        if is_extreme(function, arguments) and not keywords:
            plain = [types.unliteral(each) for each in arguments]
            return functools.reduce(self.unify_types, plain)(*plain)
        if not isinstance(function, types.Function) or getattr(function.typing_key, "__module__", "") != "_operator":
            return super().resolve_function_type(function, arguments, keywords)
        key = function, tuple(arguments)
        if self._signatures.get(key) is None:
            self._signatures[key] = super().resolve_function_type(function, arguments, keywords)
        return self._signatures[key]


class _Target(CPUContext):  # type: ignore[misc]
    """Without numba's run time, which would be compiled first and then linked into every part."""

    def load_additional_registries(self) -> None:
        for name in _IMPLEMENTATIONS:
            module = importlib.import_module(f"numba.{name}")
            if name in _WITH_OWN_REGISTRY:
                self.install_registry(module.registry)

    def post_lowering(self, module: Any, library: Any) -> None:
        if self.fastmath:
            fastmathpass.rewrite_module(module, self.fastmath)
        if self.is32bit:
            intrinsics.fix_divmod(module)
