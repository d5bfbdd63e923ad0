"""The array types."""

from collections.abc import Callable, Iterator
from typing import Any, cast

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.floating[Any]]
Complexes = NDArray[np.complexfloating[Any, Any]]
Integers = NDArray[np.integer[Any]]
Flags = NDArray[np.bool_]

# `np.ndindex`, with a type by which mypy knows that an entry of an array is a number.
indices = cast(Callable[..., Iterator[tuple[int, ...]]], np.ndindex)
