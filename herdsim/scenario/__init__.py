"""Keys, files, the built-in herds, and the herd that a scenario stands for.

Internal. `__init__.pyi` lists what other rooms may use, and each name loads on first use.
"""

import lazy_loader

__getattr__, __dir__, _ = lazy_loader.attach_stub(__name__, __file__)
