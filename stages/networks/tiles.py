"""Overlapping tiles, which bound a network's memory whatever the frame's size."""

from collections.abc import Callable
from itertools import product

from stages.core.memory import return_freed_blocks
from stages.core.threads import get_threads, parallel_map, while_wanted
from stages.core.tiling import Span
from stages.networks.file import NetworkFile, Session

#: Each running tile needs its own memory, so more threads than this share these tiles.
_MOST_AT_ONCE = 2


def over_tiles(
    file: NetworkFile,
    work: Callable[[Session, Span, Span], None],
    rows: list[Span],
    columns: list[Span],
) -> None:
    """`work(session, rows, columns)` on every tile, with as many threads as the caller may use."""
    tiles = list(product(rows, columns))
    lanes = min(get_threads(), _MOST_AT_ONCE, len(tiles))
    threads = get_threads() // lanes
    waiting = iter(tiles)

    def run_lane(session: Session) -> None:
        for tile in while_wanted(waiting):
            work(session, *tile)

    sessions = parallel_map(file.open, [threads] * lanes)
    try:
        parallel_map(run_lane, sessions)
    finally:
        while sessions:  # After Ctrl-C or an error, the other lane must not finish the frame.
            sessions.pop().stop()
    if len(tiles) > _MOST_AT_ONCE:
        return_freed_blocks()  # The buffers of ONNX Runtime held some 150 MB.
