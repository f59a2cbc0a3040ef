"""Compiles kernels with numba, through a cache that survives read-only installs and power cuts."""

import contextlib
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
from numba.core.caching import FunctionCache

Function = TypeVar("Function", bound=Callable[..., Any])

# Enough to vectorise sums. NaN and infinity keep their meaning, because NaN marks a missing sample.
_REORDERED_ARITHMETIC = {"reassoc", "contract", "arcp", "nsz"}


class _ForgivingCache(FunctionCache):  # type: ignore[misc]
    """A damaged or unwritable cache costs a compilation, never the start."""

    def load_overload(self, sig: object, target_context: object) -> object:
        try:
            return super().load_overload(sig, target_context)
        except Exception:  # noqa: BLE001 - a cut-off pickle can raise almost anything
            with contextlib.suppress(OSError):
                self.flush()
            return None

    def save_overload(self, sig: object, data: object) -> None:
        with contextlib.suppress(Exception):
            super().save_overload(sig, data)


def _compile(function: Function, **options: object) -> Function:
    dispatcher = numba.njit(nogil=True, error_model="numpy", no_cfunc_wrapper=True, **options)(function)
    if not numba.config.DISABLE_JIT:
        with contextlib.suppress(RuntimeError):  # no writable folder at all
            dispatcher._cache = _ForgivingCache(function)
    return cast(Function, dispatcher)


def kernel(function: Function) -> Function:
    """Compile on first use. The kernel releases the GIL, and division by zero gives infinity or NaN.

    The cache watches only the kernel's own file: after editing a kernel that other files call, run `make clean`.
    """
    return _compile(function)


def vector_kernel(function: Function) -> Function:
    """A kernel whose arithmetic may be reordered, so that its sums use vector instructions."""
    return _compile(function, fastmath=_REORDERED_ARITHMETIC)
