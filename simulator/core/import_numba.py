"""Numba, imported so that a folder or script of the user's named `coverage` does not break it.

Numba takes whatever has that name for the tool that measures tests, which matters only if that is running.
"""

import sys

__all__ = ["numba", "overload"]

_imported = sys.modules.get("coverage")
if not hasattr(_imported, "Coverage"):
    sys.modules["coverage"] = None  # type: ignore[assignment]  # makes importing it fail
try:
    import numba
    from numba.extending import overload
finally:
    del sys.modules["coverage"]
    if _imported is not None:
        sys.modules["coverage"] = _imported
