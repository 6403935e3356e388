"""Keeping a stencil's intermediate vectors out of memory."""

from typing import Any

from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from noise_models import IspError
from stages.kernels.simd import LANES, Vector, shuffle

#: A number that is known when compiling, as the length of a tuple. Loops over it unroll.
Count = tuple[int, ...]

MOST_CHANNELS = 256


def channel_count(planes: int) -> Count:
    """A kernel is compiled once for each number of channels that it meets."""
    if planes > MOST_CHANNELS:
        raise IspError(
            f"the image has {planes} channels, and the limit is {MOST_CHANNELS}; "
            "an image is (H, W, C), with the channels last"
        )
    return tuple(range(planes))


@intrinsic
def registers(_: Any, channels: Any) -> Any:
    """A vector of zeros for each of `channels`, as an array that is kept in registers."""
    kind = types.Array(types.float32, 1, "C")

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        size = len(channels) * LANES
        space = cgutils.alloca_once(builder, Vector(LANES).llvm, size=len(channels))
        for channel in range(len(channels)):
            builder.store(Vector(LANES).llvm(None), cgutils.gep(builder, space, channel))
        array = context.make_array(kind)(context, builder)
        data = builder.bitcast(space, array.data.type)
        shape, strides = ([context.get_constant(types.intp, n)] for n in (size, 4))
        context.populate_array(
            array, data=data, shape=shape, strides=strides, itemsize=4, meminfo=None
        )
        return array._getvalue()

    return kind(channels), emit


@intrinsic
def shift_in(_: Any, before: Any, vector: Any) -> Any:
    """The last lane of `before`, then all of `vector` but its last."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return shuffle(
            builder, args[0], args[1], list(range(vector.lanes - 1, 2 * vector.lanes - 1))
        )

    return vector(before, vector), emit
