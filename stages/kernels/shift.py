"""The left-hand neighbours of a vector's values, without a trip through memory."""

from typing import Any

from numba.extending import intrinsic

from stages.kernels.simd import shuffle


@intrinsic
def shift_in(_: Any, before: Any, vector: Any) -> Any:
    """The last lane of `before`, then all of `vector` but its last."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return shuffle(builder, *args, list(range(vector.lanes - 1, 2 * vector.lanes - 1)))

    return vector(before, vector), emit
