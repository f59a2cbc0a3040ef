"""Compiles kernels with numba, through a cache that survives read-only installs, power cuts and edits."""

import contextlib
import functools
import hashlib
import inspect
from collections.abc import Callable, Iterator
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core.caching import FunctionCache
from numba.core.registry import CPUDispatcher
from numba.extending import register_jitable

Function = TypeVar("Function", bound=Callable[..., Any])

# Without numba's run time a kernel cannot allocate, and counts no references: it compiles and runs faster.
_OPTIONS = {"error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}
# Enough to vectorise sums. NaN and infinity keep their meaning, because NaN marks a missing sample.
_REORDERED_ARITHMETIC = {"reassoc", "contract", "arcp", "nsz"}
# Numba compiles its own versions of their functions.
_LIBRARIES = ("numpy", "numba", "math", "cmath")


def kernel(function: Function) -> Function:
    """Compile on the first call. It writes into its caller's arrays, and releases the GIL.

    Nothing checks an index, and division by zero gives infinity or NaN. It may use numbers, tuples, `range`, views
    of arrays, `math`, `cmath` and NumPy's functions of single numbers.
    """
    return _compile(function, fastmath=False)  # or it would inherit from the first kernel to call it


def vector_kernel(function: Function) -> Function:
    """A kernel whose arithmetic may be reordered, so that its sums use vector instructions."""
    return _compile(function, fastmath=_REORDERED_ARITHMETIC)


def routine(function: Function) -> Function:
    """A part of kernels, compiled into each and with its arithmetic. For other callers it stays plain Python."""
    _register_part(function)
    return function


def is_cached(compiled: Callable[..., Any]) -> bool:
    """Whether an earlier start has left this kernel's code."""
    try:
        return bool(cast(Any, compiled)._cache._cache_file._load_index())
    except Exception:  # noqa: BLE001 - there is no cache, or a damaged one
        return False


def _compile(function: Function, **options: object) -> Function:
    if numba.config.DISABLE_JIT:
        return function
    dispatcher = _Kernel(function, {}, {"nopython": True, "nogil": True, **_OPTIONS, **options}, _kernel_compiler)
    with contextlib.suppress(RuntimeError):  # no writable folder at all
        dispatcher._cache = _Cache(function)
    return cast(Function, dispatcher)


def _register_part(function: Callable[..., Any], **options: object) -> None:
    register_jitable(forceinline=True, pipeline_class=_part_compiler, **_OPTIONS, **options)(function)


def _kernel_compiler(*job: Any) -> object:
    from hal.compiler.pipeline import KernelCompiler

    return KernelCompiler(*job)


def _part_compiler(*job: Any) -> object:
    from hal.compiler.pipeline import PartCompiler

    return PartCompiler(*job)


class _Kernel(CPUDispatcher):  # type: ignore[misc]
    def _compilation_chain_init_hook(self) -> None:
        """Numba would search every installed package for extensions, of which a kernel uses none."""

    @functools.cached_property
    def _numba_type_(self) -> object:
        """To another kernel it is a routine with its own arithmetic, and needs no machine code of its own."""
        _register_part(self.py_func, fastmath=self.targetoptions["fastmath"])
        self.typingctx.refresh()
        return self.typingctx.resolve_value_type(self.py_func)


class _Cache(FunctionCache):  # type: ignore[misc]
    """A damaged or unwritable cache costs a compilation, never the start."""

    def load_overload(self, sig: object, target_context: object) -> object:
        """Numba's own method first sets up the whole compiler. Code that is free of its run time needs none of it."""
        try:
            loaded = self._load_overload(sig, target_context)
        except Exception:  # noqa: BLE001 - a cut-off pickle can raise almost anything
            with contextlib.suppress(OSError):
                self.flush()
            return None
        # Two processes that fill the cache at once can give one file to two signatures.
        return loaded if loaded is None or loaded.signature.args == sig else None

    def save_overload(self, sig: object, data: object) -> None:
        with contextlib.suppress(Exception):
            super().save_overload(sig, data)

    def _index_key(self, sig: object, codegen: object) -> object:
        """Numba watches only the kernel's own file, and would go on running the old code of what it imports."""
        digest = hashlib.sha256(b"".join(_ingredients(self._py_func))).hexdigest()
        return super()._index_key(sig, codegen), digest


def _ingredients(function: Callable[..., Any]) -> Iterator[bytes]:
    """The code and the constants that are compiled into a function, whether named directly or through a module."""
    code = function.__code__
    yield code.co_code + repr((code.co_consts, code.co_names)).encode()
    for value in _named(function.__globals__, code.co_names, set()):
        if inspect.isfunction(callee := getattr(value, "py_func", value)):
            yield from _ingredients(callee) if callee is not function else ()
        elif isinstance(value, int | float | complex | tuple | np.ndarray):
            yield np.asarray(value).tobytes()


def _named(namespace: dict[str, Any], names: tuple[str, ...], entered: set[str]) -> Iterator[object]:
    """Code lists `module.part` as two names, so each name is also looked up in each module that it names."""
    for name in names:
        value = namespace.get(name)
        if not inspect.ismodule(value):
            yield value
        elif value.__name__ not in entered and value.__name__.partition(".")[0] not in _LIBRARIES:
            entered.add(value.__name__)
            yield from _named(vars(value), names, entered)
