"""Noise models and colour from real shots: charts, frame pairs, single photographs, profiles.

The public names are listed in __init__.pyi. Naming a model does not load the chart finder.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
