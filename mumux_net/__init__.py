"""Cross-check the analytical model of a microwave SQUID multiplexer channel against circuit simulation.

The names in `__all__` are the public API. The modules behind them are private and may change.
"""

import lazy_loader

# `__init__.pyi` lists the names. Each is imported on first use, so that `mumux --help` does not wait for NumPy.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
