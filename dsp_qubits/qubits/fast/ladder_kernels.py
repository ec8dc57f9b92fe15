"""The compiled loops of `ladder`. Importing this module compiles them, or loads them from Numba's cache."""

import math

import numba
import numpy as np

from dsp_qubits.base.arrays import Array
from dsp_qubits.base.cache import cached_table
from dsp_qubits.base.compiled import compiled

_TILE = 512  # Floats in one row of the oscillator tables.
_LEAF = 4096  # Floats that stay in the first cache while all their remaining rungs are done.


def climb(samples: Array, depth: int, down: bool) -> None:
    """Address the `depth` slowest qubits of each window in place, or mix them back.

    The kernels see a complex sample as two floats, its real and imaginary parts, which they treat alike.
    """
    if depth:
        size, floats = samples.shape[-1], samples.itemsize // 8
        tables = _oscillators(size, floats).copy()
        for window in samples.reshape(-1, size):
            _climb(window.view(float), floats, depth, down, tables)


def weigh(samples: Array, gains: Array, offsets: Array, steps: Array) -> None:
    """Replace the samples at `offsets` from each index that has no bit of `steps` by their weighted sums."""
    if gains.dtype.kind == "c":
        _weigh(samples, np.array(gains, complex, order="C"), offsets, steps)
    else:
        floats = samples.itemsize // 8
        _weigh(samples.view(float), np.array(gains, float, order="C"), offsets * floats, steps * floats)


@cached_table
def _oscillators(size: int, floats: int) -> Array:
    """Each qubit's sine and cosine over the first tile of its window, once for each float of a sample."""
    angles = np.pi / size * np.outer(2.0 ** np.arange(size.bit_length() - 1), np.arange(_TILE) // floats)
    return np.stack([np.sin(angles), np.cos(angles)], axis=1)


@compiled("void(f8[::1], i8, i8, i8, i8, b1, f8[:, ::1])")
def _rung(x: Array, start: int, stop: int, half: int, floats: int, down: bool, table: Array) -> None:
    """One rung on each window of `2 * half` floats from `start` to `stop`."""
    # Half a window on, the faster qubits have changed sign, unless there are none.
    sign = 1.0 if half == floats else -1.0
    before, after = (1.0, sign) if down else (sign, 1.0)
    width = numba.uint64(min(half, _TILE))
    for offset in range(0, half, _TILE):
        angle = math.pi * offset / (2 * half)
        coarse_sin, coarse_cos = math.sin(angle), math.cos(angle)
        for first in range(start + offset, stop, 2 * half):
            # These equal first and first + half. With plain sums, LLVM cannot rule out an overlap, and uses no SIMD.
            low, high = numba.uint64(first & ~half), numba.uint64(first | half)
            for j in range(width):
                sin = table[0, j] * coarse_cos + table[1, j] * coarse_sin
                cos = table[1, j] * coarse_cos - table[0, j] * coarse_sin
                a, b = x[low + j], before * x[high + j]
                x[low + j] = a * sin + b * cos
                x[high + j] = after * (a * cos - b * sin)


@compiled("void(f8[::1], i8, i8, b1, f8[:, :, ::1])")
def _climb(x: Array, floats: int, depth: int, down: bool, tables: Array) -> None:
    """Depth first, so that a window is finished while it is still in the cache."""
    leaf = min(len(x), _LEAF)
    for start in range(0, len(x), leaf):
        for step in range(depth):
            rung = depth - 1 - step if down else step
            length = max(len(x) >> rung, leaf)
            first = start + leaf - length if down else start
            if first % length == 0:
                _rung(x, first, first + length, len(x) >> (rung + 1), floats, down, tables[rung])


@compiled("void(f8[::1], f8[:, ::1], i8[::1], i8[::1])", "void(c16[::1], c16[:, ::1], i8[::1], i8[::1])")
def _weigh(x: Array, gains: Array, offsets: Array, steps: Array) -> None:
    run = min(steps[0], _TILE)
    held = np.empty((len(gains), run), x.dtype)
    g00, g01, g10, g11 = gains[0, 0], gains[0, 1], gains[1, 0], gains[1, 1]
    for count in range(0, len(x) >> len(steps), run):
        base = count
        for step in steps:  # Insert a zero bit into the index at each step.
            base += base & -step
        if len(gains) == 2:
            low, high = numba.uint64(base + offsets[0]), numba.uint64(base + offsets[1])
            for k in range(numba.uint64(run)):
                a, b = x[low + k], x[high + k]
                x[low + k] = g00 * a + g01 * b
                x[high + k] = g10 * a + g11 * b
        else:
            for row in range(len(gains)):
                for j in range(run):
                    held[row, j] = x[numba.uint64(base + offsets[row] + j)]
            for row in range(len(gains)):
                for j in range(run):
                    total = gains[row, 0] * held[0, j]
                    for column in range(1, len(gains)):
                        total += gains[row, column] * held[column, j]
                    x[numba.uint64(base + offsets[row] + j)] = total


@compiled("void(f8[::1], i8)", "void(c16[::1], i8)")
def reverse_bits(x: Array, bits: int) -> None:
    """Swap each element with the one whose index is its own, read backwards. Tiles of 16 by 16 spare the cache."""
    edge = min(4, bits // 2)
    inner = bits - 2 * edge
    mirrored = np.zeros(1 << max(edge, inner), np.int64)
    width = max(edge, inner)
    for index in range(1, len(mirrored)):
        mirrored[index] = mirrored[index >> 1] >> 1 | (index & 1) << (width - 1)
    for middle in range(1 << inner):
        other = mirrored[middle] >> (width - inner)
        if other < middle:
            continue
        for top in range(1 << edge):
            for low in range(1 << edge):
                i = (top << inner | middle) << edge | low
                j = (mirrored[low] >> (width - edge) << inner | other) << edge | mirrored[top] >> (width - edge)
                if other > middle or i < j:
                    x[i], x[j] = x[j], x[i]
