"""The page in the browser: clicks in, files out. It needs the extra `app`.

Internal. `__init__.pyi` lists what other rooms may use, and each name loads on first use.
"""

import lazy_loader

__getattr__, __dir__, _ = lazy_loader.attach_stub(__name__, __file__)
