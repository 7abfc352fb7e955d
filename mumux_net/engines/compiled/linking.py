"""Inner functions are optimised only as part of the kernel that calls them.

Numba would optimise each one by itself, together with all that it calls, and make machine code that is never run.
That would be about a third of the time to compile.
"""

from types import SimpleNamespace
from typing import Any

from numba.core import codegen, compiler

_compiled: dict[Any, Any] = {}


class _LinkedOnly(codegen.JITCodeLibrary):
    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True

    def get_pointer_to_function(self, name: str) -> int:
        self._ensure_finalized()
        return 0

    @property
    def codegen(self) -> Any:
        """There is no machine code in which to set the address of the function's environment."""
        return SimpleNamespace(set_env=lambda name, environment: None)


class InnerCompiler(compiler.Compiler):
    """Numba asks for a function again for each kind of caller. It gets what was compiled for the first."""

    def compile_extra(self, func: Any) -> Any:
        state = self.state
        key = func, tuple(state.args), state.flags.nrt, state.flags.forceinline
        if key not in _compiled:
            state.library = _LinkedOnly(state.targetctx.codegen(), func.__qualname__)
            _compiled[key] = super().compile_extra(func)
        return _compiled[key]._replace(metadata={"timers": {}})  # each caller notes its own time there
