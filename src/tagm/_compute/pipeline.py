"""Numba's compiler, changed to shorten compile times.

Numba optimises a function and generates its machine code, then links it into its caller and does
both again, at every level of a call tree. Here an inner kernel stays as unoptimised LLVM code until
it reaches a kernel that Python calls. These classes override private methods of Numba. If a release
renames one, Numba's own runs instead, and compiling is merely slower.
"""

from llvmlite import ir
from llvmlite.binding import Linkage, ModuleRef
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler
from numba.core.compiler_machinery import PassManager


class _Library(JITCodeLibrary):
    def add_ir_module(self, ir_module: ir.Module) -> None:
        """Vectorise loops but do not unroll them: most are short, and code is slow to compile."""
        hints = (
            ir_module.add_metadata(["llvm.loop.unroll.runtime.disable"]),
            ir_module.add_metadata(["llvm.loop.interleave.count", ir.IntType(32)(1)]),
        )
        loop = ir.MDValue(ir_module, hints, name=str(len(ir_module.metadata)))
        loop.operands = (loop, *hints)  # LLVM requires loop metadata to refer to itself.
        for function in ir_module.functions:
            earlier = set()
            for block in function.blocks:
                earlier.add(block)
                jump = block.terminator
                if jump is not None and jump.opname == "br" and jump.operands[-1] in earlier:
                    jump.set_metadata("llvm.loop", loop)
        super().add_ir_module(ir_module)

    def _optimize_functions(self, ll_module: ModuleRef) -> None:
        """Skip the passes over each function, since those over the module repeat them."""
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
