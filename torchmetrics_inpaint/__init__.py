"""Exact, fast video inpainting metrics, losses and tools for PyTorch.

The public names are listed in ``__init__.pyi`` and load on first use, because torch takes seconds to import.
"""

import lazy_loader

__version__ = "0.1.0"

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
