"""Numba's compiler, made to optimise each line of a kernel once.

Numba optimises a function and generates its machine code, then links it into its caller and does
both again, at every level of a call tree. Here an inner kernel stays as unoptimised LLVM code until
it reaches a kernel that Python calls. These classes override steps of Numba's; if a release renames
one, its own runs instead, and only the wait grows.
"""

from llvmlite.binding import Linkage, ModuleRef
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler
from numba.core.compiler_machinery import PassManager


class _Library(JITCodeLibrary):
    def _optimize_functions(self, ll_module: ModuleRef) -> None:
        """The passes over the whole module repeat those over each function."""
        ll_module.data_layout = str(self.codegen.target_data)


class _InnerLibrary(_Library):
    def _optimize_final_module(self) -> None:
        """Keep the code for callers, and leave none to generate here."""
        self._shared_module = self._final_module.clone()
        for module, linkage in (
            (self._shared_module, Linkage.linkonce_odr),
            (self._final_module, Linkage.available_externally),
        ):
            for function in module.functions:
                if not function.is_declaration:
                    function.linkage = linkage


class KernelCompiler(Compiler):
    def define_pipelines(self) -> list[PassManager]:
        state = self.state
        kind = _InnerLibrary if state.flags.no_cpython_wrapper else _Library
        state.library = kind(state.targetctx.codegen(), state.func_id.func_qualname)
        state.library.enable_object_caching()
        return super().define_pipelines()
