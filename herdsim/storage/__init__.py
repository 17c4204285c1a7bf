"""Reading and writing files so that nothing of the user's is lost.

Internal. `__init__.pyi` lists what other rooms may use, and each name loads on first use.
"""

import lazy_loader

__getattr__, __dir__, _ = lazy_loader.attach_stub(__name__, __file__)
