"""The four Bayer orders, and where each colour lies in them."""

from noise_models.errors import unknown

BAYER_ORDERS = ("RGGB", "GRBG", "GBRG", "BGGR")

Site = tuple[slice, slice]


def bayer_order(cfa: str) -> str:
    """The order in capitals, or an error if it is not one of the four."""
    order = str(cfa).strip().upper()
    if order not in BAYER_ORDERS:
        raise unknown("Bayer order", cfa, BAYER_ORDERS)
    return order


def sites(cfa: str) -> list[tuple[int, Site]]:
    """(channel, index) of the four planes of a mosaic, in the order R, G, G, B.

    The first green is the one in red's row.
    """
    row, column = divmod(bayer_order(cfa).index("R"), 2)
    corners = [(row, column), (row, 1 - column), (1 - row, column), (1 - row, 1 - column)]
    return [
        (channel, (slice(y, None, 2), slice(x, None, 2)))
        for channel, (y, x) in zip((0, 1, 1, 2), corners)
    ]


def shifted_order(cfa: str, x: int, y: int) -> str:
    """The order of a crop whose corner is at (x, y)."""
    return "".join(cfa[(row + y) % 2 * 2 + (col + x) % 2] for row in (0, 1) for col in (0, 1))
