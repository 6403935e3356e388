"""The 24-patch ColorChecker: its layout and its colours."""

from functools import cache
from types import ModuleType

import numpy as np

from noise_models.errors import ignoring_warnings_from

COLUMNS, ROWS = 6, 4
#: (column, row) of each patch's centre, in reading order from dark skin to black.
CELLS = np.array([(column, row) for row in range(ROWS) for column in range(COLUMNS)], float)
#: The greys that set the white balance. White is slightly yellow, and black is mostly flare.
GREYS = slice(19, 23)
#: A patch's side as a share of the distance between patches, on the classic chart.
USUAL_FILL = 0.87

#: The maker's figures for charts from November 2014 on, adapted to D65 by Bradford's method.
_LINEAR_SRGB = """
    0.1736834 0.0787931 0.0528558   0.5597836 0.2774472 0.2108916   0.1042011 0.1889152 0.3289301
    0.1057436 0.1507542 0.0508371   0.2274386 0.2124081 0.4264464   0.1152926 0.5074414 0.4111285
    0.7459026 0.2021430 0.0298682   0.0587418 0.1011817 0.3877480   0.5601301 0.0801532 0.1145861
    0.1091673 0.0420005 0.1381372   0.3327503 0.4973856 0.0425962   0.7710367 0.3579184 0.0204491
    0.0209555 0.0475336 0.2841291   0.0460622 0.2920480 0.0614786   0.4461706 0.0364058 0.0405511
    0.8416843 0.5744076 0.0046622   0.5223416 0.0778169 0.2893131  -0.0439177 0.2336616 0.3771896
    0.8795286 0.8850279 0.8342472   0.5844935 0.5921684 0.5844784   0.3576936 0.3670772 0.3652663
    0.1900939 0.1908663 0.1898135   0.0859294 0.0887353 0.0898040   0.0313542 0.0314959 0.0323226
"""


@cache
def colour_science() -> ModuleType:
    """The colour package, imported without its notes on optional features."""
    printing = np.get_printoptions()
    with ignoring_warnings_from("colour"):
        import colour
    np.set_printoptions(**printing)  # Importing it changes them.
    return colour


@cache
def patch_colors() -> np.ndarray:
    """(24, 3) linear sRGB, from the maker's figures. Cyan lies outside the gamut."""
    colors = np.array(_LINEAR_SRGB.split(), float).reshape(-1, 3)
    colors.flags.writeable = False
    return colors
