"""Kernels count no references to their arguments, which the caller keeps alive anyway.

Numba counts a reference to every array in a NamedTuple each time that it is passed on, and to an array each
time that a field is read or a row is taken. That is much of the code to compile, and each count that LLVM
fails to remove is an atomic operation at run time.
"""

from typing import Any

from numba.core import compiler, ir, types
from numba.core.compiler_machinery import register_pass
from numba.core.lowering import Lower
from numba.core.typed_passes import NativeLowering
from numba.core.types.containers import BaseNamedTuple, BaseTuple
from numba.core.types.misc import SliceType

_SELECTIONS = ("getattr", "getitem", "static_getitem", "exhaust_iter")  # the last unpacks a tuple


class BorrowingCompiler(compiler.CompilerBase):
    """Numba's usual pipeline, with `_BorrowingLower` as the step that writes LLVM's code."""

    def define_pipelines(self) -> list[Any]:
        pipeline = compiler.DefaultPassBuilder.define_nopython_pipeline(self.state)
        pipeline.passes = [
            (_BorrowingPass if step is NativeLowering else step, text) for step, text in pipeline.passes
        ]
        pipeline.finalize()
        return [pipeline]


class _BorrowingLower(Lower):
    def pre_lower(self) -> None:
        super().pre_lower()
        outlives_call = self.func_ir.is_generator
        self._borrowed = set() if outlives_call else _borrowed_variables(self.func_ir, self.fndesc.typemap)

    def lower_inst(self, statement: Any) -> None:
        assigns = isinstance(statement, ir.Assign) and statement.target.name in self._borrowed
        deletes = isinstance(statement, ir.Del) and statement.value in self._borrowed
        self.context.enable_nrt = not (assigns or deletes)  # the context is this function's own copy
        super().lower_inst(statement)
        self.context.enable_nrt = True


@register_pass(mutates_CFG=True, analysis_only=False)
class _BorrowingPass(NativeLowering):
    _name = "borrowing_lowering"
    lowering_class = _BorrowingLower


def _borrowed_variables(function: Any, type_of: Any) -> set[str]:
    """The variables that never hold anything but an argument, or a field or view of one."""
    assignments = [each for block in function.blocks.values() for each in block.find_insts(ir.Assign)]
    borrowed = {each.target.name for each in assignments}
    while owning := borrowed & {
        each.target.name for each in assignments if not _borrows(each.value, borrowed, type_of)
    }:
        borrowed -= owning
    return borrowed


def _borrows(value: Any, borrowed: set[str], type_of: Any) -> bool:
    if isinstance(value, ir.Arg):
        return True
    if isinstance(value, ir.Var):
        return value.name in borrowed
    if not isinstance(value, ir.Expr) or value.op not in _SELECTIONS or value.value.name not in borrowed:
        return False
    source = type_of[value.value.name]
    if value.op == "getattr":
        return isinstance(source, BaseNamedTuple) and value.attr in source.fields
    if isinstance(source, BaseTuple):
        return True
    if not isinstance(source, types.Array) or value.op == "exhaust_iter":
        return False
    index = value.index if value.op == "getitem" else value.index_var
    return index is not None and _gives_view(type_of[index.name])


def _gives_view(index: Any) -> bool:
    """Indexing with an array or a list makes a copy."""
    parts = index if isinstance(index, BaseTuple) else [index]
    return all(isinstance(each, types.Integer | SliceType) for each in parts)
