import numpy as np
import pytest

from stages.kernels.jit import kernel
from stages.kernels.simd import (
    LANES,
    aligned_zeros,
    exp,
    halves,
    join,
    load,
    maximum,
    minimum,
    rsqrt,
    select,
    splat,
    sqrt,
    store,
    total,
)


@kernel
def every_operation(left, right, out):
    size = left.size
    for at in range(0, size, LANES):
        a, b = load(left, at), load(right, at)
        running = splat(1)
        running += a
        running *= b
        results = (
            (a + b) * 2 - 1.5 / b,
            -abs(a),
            sqrt(b),
            rsqrt(b),
            minimum(a, b) + maximum(a, 0.0),
            select(a < b, a, 7.0),
            select(a >= 0, 1.0, b),
            exp(a),
            running,
            join(halves(a)[1], halves(b)[0]),
            splat(total(b)),
        )
        for row, result in enumerate(results):
            store(out, row * size + at, result)


def test_operations_equal_numpy():
    a = np.linspace(-80, 80, 4096, dtype=np.float32)
    b = np.random.default_rng(0).uniform(0.1, 9, a.size).astype(np.float32)
    expected = [
        (a + b) * 2 - 1.5 / b,
        -abs(a),
        np.sqrt(b),
        b**-0.5,
        np.minimum(a, b) + np.maximum(a, 0),
        np.where(a < b, a, 7),
        np.where(a >= 0, 1, b),
        np.exp(a),
        (1 + a) * b,
        np.hstack([a.reshape(-1, 2, LANES // 2)[:, 1], b.reshape(-1, 2, LANES // 2)[:, 0]]).ravel(),
        b.reshape(-1, LANES).sum(axis=1).repeat(LANES),
    ]
    out = np.empty((len(expected), a.size), np.float32)
    every_operation(a, b, out)
    np.testing.assert_allclose(out, expected, rtol=2e-5, atol=1e-5)
    np.testing.assert_allclose(out[7], np.exp(a), rtol=2e-5)


def test_exp_levels_off():
    a = np.resize(np.float32([-np.inf, -1e30, 0, 1e30]), LANES)
    out = np.empty((11, LANES), np.float32)
    every_operation(a, np.ones_like(a), out)
    np.testing.assert_array_equal(out[7, :4], [2.0**-126, 2.0**-126, 1, 2.0**127])


@pytest.mark.parametrize("shape", [(1,), (3, 5), (2, 100, 33)])
def test_aligned_zeros(shape):
    array = aligned_zeros(shape)
    assert array.shape == shape
    assert array.ctypes.data % 64 == 0
    assert not array.any()
