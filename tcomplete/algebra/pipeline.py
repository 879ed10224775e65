"""Numba's compiler, for functions that only kernels call.

Numba would optimise each one and emit its machine code, only to do both again in every caller.
"""

from types import SimpleNamespace
from typing import Any

from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler


class _UnloadedLibrary(JITCodeLibrary):
    """IR for kernels to link in. Nothing of it is loaded, so nothing has an address."""

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True

    def get_pointer_to_function(self, name: str) -> int:
        self._ensure_finalized()
        return 0

    @property
    def codegen(self) -> Any:
        return SimpleNamespace(set_env=lambda name, environment: None)


class SubroutineCompiler(Compiler):
    def define_pipelines(self) -> Any:
        state = self.state
        state.library = _UnloadedLibrary(state.targetctx.codegen(), state.func_id.func_qualname)
        return super().define_pipelines()
