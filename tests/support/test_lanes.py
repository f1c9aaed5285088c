"""The compiler's own types, `Lanes` and strided buffers, against NumPy and Python's integers."""

import numba
import numpy as np
from numpy.testing import assert_allclose, assert_array_equal

from pinch_gym.kernels.draws import fork, lane_keys, uniform, uniform_pair
from pinch_gym.kernels.simd.buffers import buffer_over, new_buffer
from pinch_gym.kernels.simd.key_lanes import load_keys
from pinch_gym.kernels.simd.lane_math import exp, log, phasor
from pinch_gym.kernels.simd.lanes import LANES, load, store


def splitmix(key, index):
    """Number `index` of SplitMix64 (Steele, Lea and Flood, 2014)."""
    z = (key + (index + 1) * 0x9E3779B97F4A7C15) % 2**64
    z = (z ^ z >> 30) * 0xBF58476D1CE4E5B9 % 2**64
    z = (z ^ z >> 27) * 0x94D049BB133111EB % 2**64
    return z ^ z >> 31


def test_each_lane_draws_what_a_lone_key_draws():
    @numba.njit
    def draw(keys, out):
        store(out, (0, 0), uniform(load_keys(keys, (0,)), 5))
        high, low = uniform_pair(lane_keys(keys[0]), 7)
        store(out, (1, 0), high)
        store(out, (2, 0), low)
        for i in range(LANES):
            out[3, i] = uniform(keys[i], 5)
        return fork(keys[0], 7)

    keys = np.random.default_rng(0).integers(2**64, size=LANES, dtype=np.uint64)
    keys[:2], out = (2**64 - 1, 0), np.empty((4, LANES))
    assert draw(keys, out) == splitmix(2**64 - 1, 7)
    whole = [((splitmix(key, 5) >> 12) + 0.5) / 2**52 for key in keys.tolist()]
    halves = np.array([divmod(splitmix(2**64 - 1, 7 + i), 2**32) for i in range(LANES)])
    assert_array_equal(out, [whole, *(halves.T + 0.5) / 2**32, whole])


def test_the_elementary_functions_match_numpys():
    @numba.njit
    def apply(x, out):
        for m in range(0, x.shape[1], LANES):
            store(out, (0, m), exp(load(x, (0, m))))
            store(out, (1, m), log(load(x, (1, m))))
            cosine, sine = phasor(load(x, (2, m)))
            store(out, (2, m), cosine)
            store(out, (3, m), sine)

    rng, count = np.random.default_rng(1), 200 * LANES
    x = rng.uniform([[-300], [-700], [-50]], [[0], [700], [50]], (3, count))
    x[1], out = np.exp(x[1]), np.empty((4, count))
    x[1, :3] = 1, 1 + 1e-15, np.finfo(float).max
    apply(x, out)
    assert_allclose(out[:2], [np.exp(x[0]), np.log(x[1])], rtol=2e-14)
    assert_allclose(out[2] + 1j * out[3], np.exp(2j * np.pi * (x[2] % 1)), atol=1e-14)


def test_a_buffer_keeps_each_value_apart_and_a_view_shares_them():
    @numba.njit
    def through_a_buffer(values, out):
        buffer, view = new_buffer(values.shape), buffer_over(out)
        for index in np.ndindex(values.shape):
            buffer[index] = values[index]
        for i, j, k in np.ndindex(values.shape):
            view[i * values.shape[1] + j, k] = buffer[i, j, k]

    for shape in (1, 1, 1), (3, 2, 13), (2, 5, 8):
        values = np.random.default_rng(2).normal(size=shape)
        out = np.empty((shape[0] * shape[1], shape[2]))
        through_a_buffer(values, out)
        assert_array_equal(out.reshape(shape), values)
