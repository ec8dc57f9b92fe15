"""The array type, and helpers for the two real rails of a complex wire."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

Array = NDArray[Any]


def from_rails(real: Array, imag: Array) -> Array:
    """The complex wire that two real rails make."""
    out = np.empty(np.broadcast_shapes(real.shape, imag.shape), np.result_type(real, imag, np.complex64))
    out.real, out.imag = real, imag
    return out


def narrowed(values: ArrayLike) -> Array:
    """Double-precision values: real where no imaginary part exceeds rounding, which keeps a real wire real."""
    array = np.asarray(values)
    if array.dtype.kind != "c":
        return array.astype(float)
    rounding = 1e-15 * np.abs(array).max(initial=0)
    return array.astype(complex) if np.abs(array.imag).max(initial=0) > rounding else array.real.astype(float)


def like(values: Array, samples: Array) -> Array:
    """`values` in the precision of `samples`, so that a product of the two stays in it."""
    if samples.dtype.char not in "fF":
        return values
    return values.astype(np.complex64 if values.dtype.kind == "c" else np.float32, copy=False)


def times(rows: Array, matrix: Array) -> Array:
    """`rows @ matrix` for many rows and a small matrix, in slices too small for BLAS to start threads.

    Its threads gain nothing at this size, and on a busy machine they wait for each other a hundred times as long.
    """
    height = max((2**15 if "c" in (rows.dtype.kind, matrix.dtype.kind) else 2**18) // matrix.size, 1)
    whole = len(rows) - len(rows) % height
    out = np.empty((len(rows), matrix.shape[1]), np.result_type(rows, matrix))
    np.matmul(rows[:whole].reshape(-1, height, len(matrix)), matrix, out=out[:whole].reshape(-1, height, out.shape[1]))
    np.matmul(rows[whole:], matrix, out=out[whole:])
    return out


def power(samples: Array) -> Array:
    """The squared magnitude of each sample."""
    return samples.real**2 + samples.imag**2 if samples.dtype.kind == "c" else samples**2
