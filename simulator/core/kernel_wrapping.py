"""A kernel's wrapper for Python, which looks the classes of its results up only once.

Numba asks a Python function for the class of every array or NamedTuple that a kernel returns, at every call.
That takes longer than many a kernel does.
"""

from typing import Any

from llvmlite import ir  # type: ignore[import-untyped]
from numba.core import cgutils
from numba.core.pythonapi import PythonAPI


class RememberingApi(PythonAPI):
    def unserialize(self, pickled: Any) -> Any:
        """A new reference to the object."""
        if not isinstance(pickled, ir.GlobalVariable):  # an exception, known only at run time
            return super().unserialize(pickled)
        kept = cgutils.add_global_variable(self.module, self.pyobj, "unpickled")
        kept.linkage, kept.initializer = "internal", self.get_null_object()
        with cgutils.if_unlikely(self.builder, cgutils.is_null(self.builder, self.builder.load(kept))):
            self.builder.store(super().unserialize(pickled), kept)
        value = self.builder.load(kept)
        self.incref(value)
        return value
