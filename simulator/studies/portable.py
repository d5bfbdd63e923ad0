"""A user's beamformer, packed for workers, with a digest that says whether stored work was done with it."""

import hashlib
import io
import pickle
import sys
from functools import reduce
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any, NamedTuple

import cloudpickle

from simulator.core.errors import InputError

_BOOKKEEPING = ("__dict__", "__weakref__", "__slotnames__", "__firstlineno__", "_abc_impl")  # of a class


class Portable(NamedTuple):
    name: str
    digest: str
    data: bytes

    def load(self) -> Any:
        """A fresh copy, so that no task sees the state that another left."""
        return pickle.loads(self.data)


def portable(beamformer: Any) -> Portable | None:
    if beamformer is None:
        return None
    if not callable(beamformer):
        raise InputError(
            f"beamformer: give a function of the problem and the last solution, not {beamformer!r}"
        )
    name = getattr(beamformer, "__name__", type(beamformer).__name__)
    try:
        data = cloudpickle.dumps(beamformer)
        _Describer(description := io.BytesIO()).dump(beamformer)
    except (pickle.PicklingError, TypeError, AttributeError, ValueError) as error:
        raise InputError(
            f"beamformer: {name} cannot be sent to a worker ({error}); let it open files, locks and the like "
            "when it is called"
        ) from None
    return Portable(name, hashlib.sha256(description.getvalue()).hexdigest(), data)


class _Describer(cloudpickle.Pickler):
    """Writes what decides an object's behaviour, and is never read back.

    A plain pickle will not do. It has only the name of what a module defines, so it misses an edit; and of
    what a script or notebook defines it has line numbers and random ids, so it differs when nothing has.
    """

    def __init__(self, file: io.BytesIO) -> None:
        super().__init__(file)
        self._seen: list[Any] = []

    def reducer_override(self, item: Any) -> Any:
        if isinstance(item, ModuleType):
            return str, (item.__name__, _source_digest(item))
        if isinstance(item, CodeType):
            constants = [
                sorted(map(repr, each)) if type(each) is frozenset else each for each in item.co_consts
            ]
            return str, (item.co_code, item.co_names, constants)
        if not isinstance(item, FunctionType | type) or item is str:
            return NotImplemented
        name, module = item.__qualname__, sys.modules.get(item.__module__)
        if item.__module__ != "__main__" and reduce(_attribute, name.split("."), module) is item:
            return str, (name, module)
        if any(item is each for each in self._seen):
            return str, (name,)
        self._seen.append(item)
        if isinstance(item, type):
            members = {key: value for key, value in vars(item).items() if key not in _BOOKKEEPING}
            return str, (name, item.__bases__, members)
        used = {key: item.__globals__[key] for key in _names(item.__code__) if key in item.__globals__}
        enclosed = [cell.cell_contents for cell in item.__closure__ or ()]
        return str, (name, item.__code__, item.__defaults__, item.__kwdefaults__, vars(item), enclosed, used)


def _attribute(owner: Any, name: str) -> Any:
    return getattr(owner, name, None)


def _names(code: CodeType) -> list[str]:
    inner = (name for each in code.co_consts if isinstance(each, CodeType) for name in _names(each))
    return [*code.co_names, *inner]


def _source_digest(module: ModuleType) -> str:
    path = Path(getattr(module, "__file__", None) or "")
    return hashlib.sha256(path.read_bytes()).hexdigest() if path.suffix == ".py" and path.exists() else ""
