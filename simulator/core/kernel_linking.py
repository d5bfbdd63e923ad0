"""Two kinds of numba's code library, with which LLVM optimises and emits a tree of kernels only once."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import llvmlite.binding as llvm  # type: ignore[import-untyped]
from numba.core.codegen import JITCodeLibrary
from numba.core.targetconfig import ConfigStack


class _Library(JITCodeLibrary):
    def _optimize_functions(self, module: Any) -> None:
        """Numba's first round of optimisation is left out, as `Whole` repeats it."""
        module.data_layout = self._codegen._data_layout

    def _relink(self, old: Any, new: Any) -> None:
        for function in self._final_module.functions:
            if function.linkage == old and not function.is_declaration:
                function.linkage = new


class Part(_Library):
    """One function in LLVM's language, and the libraries that it calls. It has no machine code."""

    def finalize(self) -> None:
        self._relink(llvm.Linkage.external, llvm.Linkage.weak_odr)  # may be linked twice, in any order
        self._finalized = True

    def get_pointer_to_function(self, name: str) -> int:
        """Numba asks for the wrapper for Python even where it has made none."""
        self._ensure_finalized()
        if any(function.name == name for function in self.get_defined_functions()):
            raise NotImplementedError(f"a kernel cannot use {self.name}, which needs code of its own")
        return 0

    def _get_module_for_linking(self) -> Any:
        self._ensure_finalized()
        needed = [self]
        for library in needed:  # which grows
            if isinstance(library, Part):
                needed += [each for each in dict.fromkeys(library._linking_libraries) if each not in needed]
        module = _joined([each._final_module for each in needed if isinstance(each, Part)])
        for library in needed:  # last, as these give only what is called by then
            if not isinstance(library, Part):
                module.link_in(library._get_module_for_linking(), preserve=True)
        return module


class Whole(_Library):
    """A kernel's wrapper for Python, and private copies of all the parts that it needs."""

    def _optimize_final_module(self) -> None:
        self._relink(llvm.Linkage.weak_odr, llvm.Linkage.internal)
        for variable in self._final_module.global_variables:
            if variable.linkage == llvm.Linkage.common:  # a part's Python constants, to be dropped if unused
                variable.linkage = llvm.Linkage.linkonce_odr
        builder = llvm.create_pass_builder(self._any_processor(), _tuning())
        passes = builder.getModulePassManager()
        passes.add_refprune_pass()
        passes.run(self._final_module, builder)

    def _any_processor(self) -> Any:
        """With this one's instructions. Its own tuning would unroll loops for lengths they never have."""
        target = llvm.Target.from_triple(self._final_module.triple)
        return target.create_target_machine(features=self._codegen._tm_features)

    def _get_module_for_linking(self) -> Any:
        """Nothing links to a whole, so the cache needs only the wrapper's name beside the machine code."""
        names = [each.name for each in self.get_defined_functions() if each.linkage == llvm.Linkage.external]
        return llvm.parse_assembly("".join(f'define void @"{name}"() {{ ret void }}' for name in names))


def _tuning() -> Any:
    """One round at level 2, for short loops. Level 3 takes longer to compile, and runs no faster."""
    tuning = llvm.create_pipeline_tuning_options()
    tuning.speed_level, tuning.loop_interleaving = 2, False
    tuning.loop_vectorization = tuning.loop_unrolling = tuning.slp_vectorization = True
    return tuning


def _joined(modules: list[Any]) -> Any:
    """By halves, since each link reads through all that is linked so far."""
    if len(modules) == 1:
        return modules[0].clone()
    module = _joined(modules[: len(modules) // 2])
    module.link_in(_joined(modules[len(modules) // 2 :]))
    return module


@contextmanager
def numpy_as_parts(codegen: Any) -> Iterator[None]:
    """Meanwhile what numba compiles with no wrapper for Python, such as its `np.zeros`, is a `Part` too.

    The caller holds numba's compiler lock, so no other thread sees this.
    """
    create_library, set_environment = codegen.create_library, codegen.set_env

    def create(name: str) -> Any:
        flags = ConfigStack.top_or_none()
        return Part(codegen, name) if flags is not None and flags.no_cpython_wrapper else create_library(name)

    def set_if_emitted(name: str, environment: Any) -> None:
        if codegen._engine.is_symbol_defined(name):
            set_environment(name, environment)

    codegen.create_library, codegen.set_env = create, set_if_emitted
    try:
        yield
    finally:
        codegen.create_library, codegen.set_env = create_library, set_environment
