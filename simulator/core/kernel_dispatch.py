"""A numba dispatcher that makes machine code only for calls from Python.

Numba would optimise every kernel, wrap it for Python and emit its machine code, and then do all that again
inside each caller, at each level of nesting. Here a kernel is translated once into a `Part`, and a call from
Python links the parts that it needs into a `Whole`. Only wholes go to the cache.
"""

import copy
import gc
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any

from numba.core import compiler, errors, types, typing
from numba.core.environment import Environment
from numba.core.registry import CPUDispatcher

from simulator.core.kernel_borrowing import BorrowingCompiler
from simulator.core.kernel_linking import Part, Whole, numpy_as_parts
from simulator.core.kernel_wrapping import RememberingApi


class Kernel(CPUDispatcher):
    def __init__(self, function: Any, local_types: dict[str, Any], options: dict[str, Any]) -> None:
        super().__init__(function, local_types, options)
        self._compiler.compile = self._whole  # what numba calls when the cache has nothing
        self._parts: dict[tuple[Any, ...], Any] = {}

    def get_call_template(self, arguments: Any, keywords: Any) -> tuple[Any, ...]:
        """Numba asks this to find the type of a call from compiled code."""
        parameters, arguments = self.fold_argument_types(arguments, keywords)
        arguments = tuple(map(_without_value, arguments))
        signatures = [self._part(arguments).signature]
        template = typing.make_concrete_template(self.__name__, self.__name__, signatures)
        return template, parameters, arguments, {}

    def get_overload(self, arguments: Any) -> Any:
        """And this for the key under which the code to call is registered."""
        return self._part(tuple(arguments)).fndesc

    def _part(self, arguments: tuple[Any, ...]) -> Any:
        if arguments not in self._parts:
            try:
                self._parts[arguments] = self._translate(arguments)
            except errors.TypingError as error:  # kept, as every level of callers asks several times
                self._parts[arguments] = error
        if isinstance(part := self._parts[arguments], errors.TypingError):
            raise part
        return part

    def _translate(self, arguments: tuple[Any, ...]) -> Any:
        flags = compiler.Flags()
        self.targetdescr.options.parse_as_flags(flags, self.targetoptions)
        flags.no_compile = flags.no_cpython_wrapper = flags.no_cfunc_wrapper = True
        library = Part(self.targetctx.codegen(), self.__name__)
        pipeline = BorrowingCompiler(self.typingctx, self.targetctx, library, arguments, None, flags, {})
        part = pipeline.compile_extra(self.py_func)
        self.targetctx.insert_user_function(part.fndesc, part.fndesc, [library])
        return part

    def _whole(self, arguments: Any, return_type: Any) -> Any:
        self.targetctx.refresh()  # numba's runtime must be machine code of its own
        with _no_garbage_collection(), numpy_as_parts(self.targetctx.codegen()):
            part = self._part(tuple(arguments))
        context = copy.copy(part.target_context)
        context.get_python_api = partial(RememberingApi, context)
        library = Whole(context.codegen(), self.__name__)
        library.enable_object_caching()
        library.add_linking_library(part.library)
        # The wrapper's Python constants go under a name of their own. Callers that are cached already hold
        # the part's environment without them, and of two with one name numba keeps the first that it loads.
        wrapped = copy.copy(part.fndesc)
        wrapped.env_name += "_wrapper"
        own = Environment.from_fndesc(wrapped)
        with context.push_code_library(library):
            context.create_cpython_wrapper(library, wrapped, own, part.call_helper)
        entry_point = context.get_executable(library, wrapped, own)
        whole = part._replace(
            library=library,
            entry_point=entry_point,
            fndesc=wrapped,
            environment=own,
            type_annotation="",
            metadata=None,
        )
        for environment in whole._find_referenced_environments():  # the Python constants of each part
            library.codegen.set_env(environment.env_name, environment)
        return whole


def _without_value(argument: Any) -> Any:
    """Numba would compile `row(a, 0)`, `row(a, 1)` and `row(a, n)` apart."""
    is_constant = isinstance(argument, types.IntegerLiteral | types.BooleanLiteral)
    return argument.literal_type if is_constant else argument


@contextmanager
def _no_garbage_collection() -> Iterator[None]:
    """The compiler makes millions of objects. Searching them takes a tenth of its time, to save 150 MB."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if not gc.get_freeze_count():  # count them as old, which puts off the search
            gc.freeze()
            gc.unfreeze()
        if was_enabled:
            gc.enable()
