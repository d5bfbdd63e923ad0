"""The base of the parts of a world, which every frame, block and thread shares."""

from copy import copy
from typing import Any, Self


class Frozen:
    """An object whose attributes are each set once, as it is built."""

    def __setattr__(self, name: str, value: Any) -> None:
        if name in vars(self):
            raise AttributeError(f"{type(self).__name__}.{name} is fixed; `replace` gives a changed copy")
        vars(self)[name] = value

    def replace(self, **changes: Any) -> Self:
        """A copy with other values for some attributes. Those that were derived from them stay."""
        vars(changed := copy(self)).update(changes)
        return changed
