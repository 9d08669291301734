"""Exact, fast video inpainting metrics, losses and tools for PyTorch.

The public names are listed in ``__init__.pyi`` and load on first use, because torch takes seconds to import.
"""

import lazy_loader

from ._moved import keep_old_modules
from .version import __version__ as __version__

keep_old_modules()
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
