"""Which animals to replace when the herd as a whole is restrained.

The public interface is `herdsim.__all__`, listed in `__init__.pyi`, and `herdsim.mdp.__all__`.
Names load on first use, so that the command line starts without NumPy.
"""

import lazy_loader

__version__ = "0.1.0"
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
__all__ = [name for name in __all__ if name != "mdp"]  # it loads on first use too, and has its own list
