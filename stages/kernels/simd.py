"""Vectors of float32 that live in registers, for the loops that numba will not vectorise.

They are LLVM's own vector types, which it lowers to AVX-512, AVX, SSE or NEON. Inside a kernel
they take `+ - * /`, `abs` and comparisons, with each other or with plain numbers.

An index counts values from the start of a C-contiguous float32 array of any shape. Bounds are not
checked: pad the array.
"""

import ctypes
import math
import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import binding, ir
from numba import config, types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

from stages.kernels.jit import inline


def _has_avx512() -> bool:
    if config.CPU_FEATURES is not None:
        return "+avx512f" in config.CPU_FEATURES
    try:
        return bool(config.ENABLE_AVX and binding.get_host_cpu_features().get("avx512f"))
    except RuntimeError:  # On some systems LLVM cannot list the processor's features.
        return False


#: The width that suits this machine. Any other works too, split or padded by the compiler.
LANES = 16 if _has_avx512() else 8

_FLAGS = ("nsz", "arcp", "contract", "afn")
_INT = ir.IntType(32)
_CACHE_LINE = 64


class Vector(types.Type):
    """Several float32 values side by side."""

    def __init__(self, lanes: int) -> None:
        self.lanes, self.llvm = lanes, ir.VectorType(ir.FloatType(), lanes)
        super().__init__(f"float32x{lanes}")


class Mask(types.Type):
    """The result of comparing vectors, for `select`."""

    def __init__(self, lanes: int) -> None:
        self.lanes, self.llvm = lanes, ir.VectorType(ir.IntType(1), lanes)
        super().__init__(f"maskx{lanes}")


@register_model(Mask)
@register_model(Vector)
class _RegisterModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Vector | Mask) -> None:
        super().__init__(manager, kind, kind.llvm)


def aligned_zeros(shape: tuple[int, ...]) -> np.ndarray:
    """Float32 zeros that start on a cache line; a vector that straddles two loads slower."""
    return _aligned(np.zeros, shape)


def aligned_empty(shape: tuple[int, ...]) -> np.ndarray:
    return _aligned(np.empty, shape)


def _aligned(allocate: Callable[..., np.ndarray], shape: tuple[int, ...]) -> np.ndarray:
    size = math.prod(shape)
    spare = allocate(size + _CACHE_LINE // 4, np.float32)
    start = -ctypes.addressof(ctypes.c_char.from_buffer(spare.data)) % _CACHE_LINE // 4
    return spare[start : start + size].reshape(shape)


def shuffle(builder: Any, left: Any, right: Any, order: list[int]) -> Any:
    """Emit the vector of the given lanes of `left` followed by `right`."""
    return builder.shuffle_vector(left, right, ir.VectorType(_INT, len(order))(order))


def address(context: Any, builder: Any, kind: Any, array: Any, index: Any, to: Any) -> Any:
    """Emit a pointer to an LLVM value of type `to` at an array's `index`."""
    data = context.make_array(kind)(context, builder, array).data
    return builder.bitcast(builder.gep(data, [index]), to.as_pointer())


def _is_flat(array: Any) -> bool:
    return isinstance(array, types.Array) and array.dtype == types.float32 and array.layout == "C"


def _broadcast(context: Any, builder: Any, value: Any, kind: Any, vector: Vector) -> Any:
    if isinstance(kind, Vector | Mask):
        return value
    number = context.cast(builder, value, kind, types.float32)
    first = builder.insert_element(vector.llvm(None), number, _INT(0))
    return shuffle(builder, first, first, [0] * vector.lanes)


def loader(lanes: int) -> Any:
    """The function `load(array, index)` for vectors of a given width."""
    vector = Vector(lanes)

    @intrinsic
    def load(_: Any, array: Any, index: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            source = address(context, builder, array, args[0], args[1], vector.llvm)
            return builder.load(source, align=4)

        return (vector(array, types.intp), emit) if _is_flat(array) else None

    return load


load = loader(LANES)


@intrinsic
def store(_: Any, array: Any, index: Any, vector: Any) -> Any:
    """Write a vector of any width."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        target = address(context, builder, array, args[0], args[1], vector.llvm)
        builder.store(args[2], target, align=4)
        return context.get_dummy_value()

    return (types.none(array, types.intp, vector), emit) if _is_flat(array) else None


@intrinsic
def splat(_: Any, number: Any) -> Any:
    """One number in all LANES lanes."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return _broadcast(context, builder, args[0], number, signature.return_type)

    return Vector(LANES)(number), emit


@intrinsic
def join(_: Any, low: Any, high: Any) -> Any:
    """Two vectors as one of twice the width."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return shuffle(builder, args[0], args[1], list(range(2 * low.lanes)))

    return Vector(2 * low.lanes)(low, low), emit


@intrinsic
def halves(_: Any, vector: Any) -> Any:
    """The two vectors that `join` makes this one of."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return context.make_tuple(builder, signature.return_type, _halves(builder, args[0]))

    return types.UniTuple(Vector(vector.lanes // 2), 2)(vector), emit


def _halves(builder: Any, value: Any) -> list[Any]:
    half = value.type.count // 2
    return [shuffle(builder, value, value, list(range(at, at + half))) for at in (0, half)]


@intrinsic
def total(_: Any, vector: Any) -> Any:
    """The sum of the lanes."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        value = args[0]
        while value.type.count > 1:
            value = builder.fadd(*_halves(builder, value))
        return builder.extract_element(value, _INT(0))

    return types.float32(vector), emit


def _lanewise(function: Any, arity: int, build: Callable[..., Any], result: Any = Vector) -> None:
    """Teach numba `function` on vectors. Unlike an overload, this compiles nothing per use."""

    def infer(*kinds: Any) -> Any:
        widths = {kind.lanes for kind in kinds if isinstance(kind, Vector | Mask)}
        known = all(isinstance(kind, Vector | Mask | types.Number) for kind in kinds)
        return result(*widths) if known and len(widths) == 1 else None

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        vector = Vector(signature.return_type.lanes)
        pairs = zip(args, signature.args)
        return build(builder, *(_broadcast(context, builder, *pair, vector) for pair in pairs))

    typers = [lambda a: infer(a), lambda a, b: infer(a, b), lambda a, b, c: infer(a, b, c)]
    type_callable(function)(lambda _: typers[arity - 1])
    operands: dict[int, list[tuple[Any, ...]]] = {
        1: [(Vector,)],
        2: [(Vector, Vector), (Vector, types.Number), (types.Number, Vector)],
        3: [(Mask, types.Any, types.Any)],
    }
    for kinds in operands[arity]:
        lower_builtin(function, *kinds)(emit)


def _arithmetic(instruction: str) -> Callable[..., Any]:
    return lambda builder, *values: getattr(builder, instruction)(*values, flags=_FLAGS)


def _comparison(symbol: str) -> Callable[..., Any]:
    return lambda builder, left, right: builder.fcmp_ordered(symbol, left, right)


def _choice(symbol: str) -> Callable[..., Any]:
    return lambda builder, a, b: builder.select(builder.fcmp_ordered(symbol, a, b), a, b)


def _builtin(name: str) -> Callable[..., Any]:
    def build(builder: Any, value: Any) -> Any:
        kind, full_name = (
            ir.FunctionType(value.type, [value.type]),
            f"llvm.{name}.v{value.type.count}f32",
        )
        function = cgutils.get_or_insert_function(builder.module, kind, full_name)
        return builder.call(function, [value], fastmath=_FLAGS)

    return build


def _shift_into_exponent(builder: Any, value: Any) -> Any:
    integers = ir.VectorType(_INT, value.type.count)
    bits = builder.fptosi(value, integers)
    return builder.bitcast(builder.shl(bits, integers([23] * integers.count)), value.type)


def _truncate(builder: Any, value: Any) -> Any:
    integers = ir.VectorType(_INT, value.type.count)
    return builder.sitofp(builder.fptosi(value, integers), value.type)


# The body of each function below shows in NumPy what the compiled function does to vectors.
def sqrt(value: Any) -> Any:
    return np.sqrt(value)


def minimum(left: Any, right: Any) -> Any:
    return np.where(left < right, left, right)


def maximum(left: Any, right: Any) -> Any:
    return np.where(left > right, left, right)


def select(mask: Any, if_true: Any, if_false: Any) -> Any:
    return np.where(mask, if_true, if_false)


def _whole_part(value: Any) -> Any:
    return np.trunc(value)


def _with_exponent_field(value: Any) -> Any:
    return 2 ** (np.trunc(value) - 127)


for _name, _instruction in {"add": "fadd", "sub": "fsub", "mul": "fmul", "truediv": "fdiv"}.items():
    _lanewise(getattr(operator, _name), 2, _arithmetic(_instruction))
    _lanewise(getattr(operator, f"i{_name}"), 2, _arithmetic(_instruction))
for _name, _symbol in {"lt": "<", "le": "<=", "gt": ">", "ge": ">="}.items():
    _lanewise(getattr(operator, _name), 2, _comparison(_symbol), Mask)
_lanewise(operator.neg, 1, _arithmetic("fneg"))
_lanewise(abs, 1, _builtin("fabs"))
_lanewise(sqrt, 1, _builtin("sqrt"))
_lanewise(minimum, 2, _choice("<"))
_lanewise(maximum, 2, _choice(">"))
_lanewise(select, 3, lambda builder, *values: builder.select(*values))
_lanewise(_whole_part, 1, _truncate)
_lanewise(_with_exponent_field, 1, _shift_into_exponent)


@inline
def rsqrt(value: Any) -> Any:
    """1 / sqrt(value)."""
    return 1.0 / sqrt(value)


@inline
def exp(value: Any) -> Any:
    """e ** value, within 2e-5 of itself. It levels off at 2 ** -126 and 2 ** 127."""
    power = minimum(maximum(value * 1.4426950409 + 127.0, 1.0), 254.0)
    rest = power - _whole_part(power)
    # 2 ** rest on 0..1, exact at 0.
    series = 0.69304484 + rest * (0.24128021 + rest * (0.05224247 + rest * 0.01342668))
    return _with_exponent_field(power) * (1.0 + rest * series)
