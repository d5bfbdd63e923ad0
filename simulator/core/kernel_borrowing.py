"""Kernels count no references to their arguments, which the caller keeps alive anyway.

Numba counts a reference to every array in a NamedTuple each time that it is passed on, and to an array each
time that a field is read or a row is taken. That is much of the code to compile, and each count that LLVM
fails to remove is an atomic operation at run time.
"""

from collections import Counter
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
        self._assigned = Counter(each.target.name for each in _assignments(self.func_ir))
        self._arguments: dict[str, Any] = {}

    def lower_inst(self, statement: Any) -> None:
        if isinstance(statement, ir.Del) and not self._owns(statement.value):  # nothing to release
            return
        borrows = isinstance(statement, ir.Assign) and statement.target.name in self._borrowed
        self.context.enable_nrt = not borrows  # the context is this function's own copy
        super().lower_inst(statement)
        self.context.enable_nrt = True

    def storevar(self, value: Any, name: str, argidx: int | None = None) -> None:
        """An argument that is never assigned to needs no place on the stack, which LLVM would take apart."""
        if argidx is not None and name in self._borrowed and self._assigned[name] == 1:
            self._arguments[name] = value
        else:
            super().storevar(value, name, argidx)

    def loadvar(self, name: str) -> Any:
        return self._arguments[name] if name in self._arguments else super().loadvar(name)

    def _owns(self, name: str) -> bool:
        model = self.context.data_model_manager[self.typeof(name)]
        return name not in self._borrowed and model.contains_nrt_meminfo()


@register_pass(mutates_CFG=True, analysis_only=False)
class _BorrowingPass(NativeLowering):
    _name = "borrowing_lowering"
    lowering_class = _BorrowingLower


def _assignments(function: Any) -> list[Any]:
    return [each for block in function.blocks.values() for each in block.find_insts(ir.Assign)]


def _borrowed_variables(function: Any, type_of: Any) -> set[str]:
    """The variables that never hold anything but an argument, or a field or view of one."""
    assignments = _assignments(function)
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
