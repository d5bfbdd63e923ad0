"""Simulate LEO constellations that navigate and sense with one signal.

The names in `__init__.pyi` are the public API; every submodule is internal. They load on first use, so that
the command line starts quickly.
"""

import lazy_loader

__version__ = "2.0.1"
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
