"""From LLVM's code to the machine's.

Numba takes every function that a kernel calls, down to `max`, for a program of its own: it optimises it three times
and makes machine code of it, before doing both again inside each caller. Here those parts stay as they were
translated, and a kernel is optimised once, as a whole.
"""

from types import SimpleNamespace
from typing import Any

import llvmlite.binding as llvm
from numba.core.codegen import JITCodeLibrary, JITCPUCodegen


class _Unoptimised(JITCodeLibrary):  # type: ignore[misc]
    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout


class KernelLibrary(_Unoptimised):
    def _optimize_final_module(self) -> None:
        builder = self._codegen._pass_builder()
        builder.getModulePassManager().run(self._final_module, builder)

    def _get_module_for_linking(self) -> Any:
        """The cache keeps this beside the machine code. No kernel is linked into another, so its names are enough."""
        names = (each.name for each in self.get_defined_functions())
        return llvm.parse_assembly("\n".join(f'@"{name}" = global i8 0' for name in names))


class _PartLibrary(_Unoptimised):
    """It is only ever linked into others, and so has neither an address nor Python objects."""

    codegen = SimpleNamespace(set_env=lambda name, environment: None)

    def finalize(self) -> None:
        for library in dict.fromkeys(self._linking_libraries):
            self._final_module.link_in(library._get_module_for_linking(), preserve=True)
        self._finalized = True

    def get_pointer_to_function(self, name: str) -> int:
        return 0


class PartsCodegen(JITCPUCodegen):  # type: ignore[misc]
    _library_class = _PartLibrary
