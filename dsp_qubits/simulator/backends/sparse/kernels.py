"""The compiled loops of `decoder`. Importing this module compiles them, or loads them from Numba's cache.

`bins` has a row for each bin of each clock, and a column for each delay. A line's `turns` are its phase factors at the
delays, and its `places` are its rows. A phase is a 64-bit fraction of a turn, to which each delay adds one bit.
"""

import math

import numba
import numpy as np

from dsp_qubits.base.arrays import Array
from dsp_qubits.base.compiled import compiled

# A phase factor is the product of two entries of tables, for 11 bits each, and of a series for the bits below.
_COARSE = np.exp(2j * np.pi * np.arange(2**11) / 2**11)
_FINE = np.exp(2j * np.pi * np.arange(2**11) / 2**22)
_TILE = 256  # Floats of each row that `short_dfts` takes at a time, so that its sums stay in the cache.
_HALF_TURN = np.uint64(2**63)
_ALONE = 1e-12  # Of a bin's power. A line that leaves no more than this is all that the bin holds.

_inline = numba.njit(inline="always")
_summing = numba.njit(fastmath={"contract", "reassoc"})  # Sums in any order, and so in the processor's vectors.


@_inline
def _power(value: complex) -> float:
    return value.real * value.real + value.imag * value.imag


@_summing
def _level(row: Array, turns: Array) -> complex:
    """The level of a line in one bin, by a matched filter over the delays."""
    real = imag = 0.0
    for k in range(len(row)):
        real += row[k].real * turns[k].real + row[k].imag * turns[k].imag
        imag += row[k].imag * turns[k].real - row[k].real * turns[k].imag
    return complex(real / len(row), imag / len(row))


@_summing
def _subtract(bins: Array, powers: Array, places: Array, turns: Array, level: complex) -> None:
    """Take a line out of its bin on every clock."""
    for place in places:
        row, total = bins[place], 0.0
        for k in range(len(row)):
            row[k] -= level * turns[k]
            total += _power(row[k])
        powers[place] = total / len(row)


@compiled("void(u1[::1], c16[::1])")
def fill_turns(bits: Array, turns: Array) -> None:
    """From the bits of a frequency, lowest first."""
    phase, turns[0] = np.uint64(0), 1
    for k in range(len(bits)):
        phase = phase >> np.uint64(1) | np.uint64(bits[k]) << np.uint64(63)
        angle = np.int64(phase & np.uint64(2**42 - 1)) * (2 * np.pi / 2.0**64)
        tabled = _COARSE[phase >> np.uint64(53)] * _FINE[phase >> np.uint64(42) & np.uint64(2**11 - 1)]
        turns[k + 1] = tabled * complex(1 - angle * angle / 2, angle)


@_inline
def _read_bits(row: Array, bits: Array) -> None:
    """The frequency of a bin's strongest line. Given the lower bits, each delay's phase is one of two opposite ones."""
    phase, total = np.uint64(0), row[0]
    for k in range(len(bits)):
        phase >>= np.uint64(1)
        unturned = row[k + 1] * _COARSE[phase >> np.uint64(53)].conjugate()
        is_opposite = unturned.real * total.real + unturned.imag * total.imag < 0
        bits[k] = is_opposite
        phase |= _HALF_TURN if is_opposite else np.uint64(0)
        total += -unturned if is_opposite else unturned


@compiled(
    "i8(c16[:, ::1], f8[::1], f8[::1], f8[::1], i8[::1], i8[:, ::1], u1[:, ::1], c16[:, ::1], i8[:, ::1], c16[::1], i8)"
)
def peel(
    bins: Array,
    powers: Array,
    quiet: Array,
    allowed: Array,
    edges: Array,
    bit_values: Array,
    bits: Array,
    turns: Array,
    places: Array,
    levels: Array,
    count: int,
) -> int:
    """Take lines out of the bins whose power is above `quiet`, for as long as that frees other bins.

    A line is taken if it leaves no more than `allowed` in its bin. The lines that are found follow the `count` that
    `bits`, `turns`, `places` and `levels` already hold, and the new count is returned.
    """
    clocks = len(edges) - 1
    # The lines in each bin of the first clock, as linked lists, so that a line which is met again is known.
    first, following = np.full(edges[1], -1), np.empty(len(levels), np.int64)
    for line in range(count):
        following[line], first[places[line, 0]] = first[places[line, 0]], line
    tried, before = np.full(len(powers), -1.0), -1  # The power that each bin had when it was last read.
    while count > before:
        before = count
        for clock in range(clocks):
            for place in range(edges[clock], edges[clock + 1]):
                power = powers[place]
                if power <= quiet[place] or power == tried[place] or count == len(levels):
                    continue
                tried[place], own_bits, own_turns, own_places = power, bits[count], turns[count], places[count]
                _read_bits(bins[place], own_bits)
                for other in range(clocks):
                    total = 0
                    for k in range(len(own_bits)):
                        total += own_bits[k] * bit_values[other, k]
                    own_places[other] = edges[other] + total % (edges[other + 1] - edges[other])
                if own_places[clock] != place:
                    continue
                fill_turns(own_bits, own_turns)
                level = _level(bins[place], own_turns)
                left = power - _power(level)
                if left > _ALONE * power:
                    if left > min(allowed[place], _power(level)):
                        continue
                    votes = 0  # Noise or other lines may have misled it, so another clock must show this line too.
                    for other in own_places:
                        if (_level(bins[other], own_turns) * level.conjugate()).real > _power(level) / 2:
                            votes += 1
                    if votes < 2:
                        continue
                line = first[own_places[0]]
                while line >= 0 and not (places[line, 1] == own_places[1] and np.array_equal(bits[line], own_bits)):
                    line = following[line]
                if line < 0:
                    line, count = count, count + 1
                    levels[line], following[line], first[own_places[0]] = 0, first[own_places[0]], line
                levels[line] += level
                _subtract(bins, powers, own_places, own_turns, level)
    return count


@compiled("void(c16[:, ::1], f8[::1], f8[::1], c16[:, ::1], i8[:, ::1], c16[::1], f8)")
def refit(
    bins: Array, powers: Array, weights: Array, turns: Array, places: Array, levels: Array, enough: float
) -> None:
    """Fit the lines' levels to all clocks by least squares (Gauss-Seidel), until no change has the power `enough`."""
    for _ in range(50):
        largest = 0.0
        for line in range(len(levels)):
            change = 0j
            for clock in range(len(weights)):
                change += weights[clock] * _level(bins[places[line, clock]], turns[line])
            if _power(change) > enough:
                levels[line] += change
                _subtract(bins, powers, places[line], turns[line], change)
                largest = max(largest, _power(change))
        if largest < 100 * enough:
            return


@compiled("void(c16[:, ::1], c16[:, ::1], i8[:, ::1], c16[::1])")
def add_lines(bins: Array, turns: Array, places: Array, levels: Array) -> None:
    for line in range(len(levels)):
        for place in places[line]:
            for k in range(bins.shape[1]):
                bins[place, k] += levels[line] * turns[line, k]


@_inline
def _add_four(total: Array, rows: Array, first: int, table: Array, angles: tuple[int, ...], width: int) -> None:
    """Add four rows, each times an entry of `table`."""
    a, b, c, d = table[angles[0]], table[angles[1]], table[angles[2]], table[angles[3]]
    w, x, y, z = rows[first], rows[first + 1], rows[first + 2], rows[first + 3]
    for n in range(width):
        total[n] = total[n] + a * w[n] + b * x[n] + c * y[n] + d * z[n]


@compiled("void(f8[:, ::1], f8[:, ::1], i8[::1], f8)")
def short_dfts(rows: Array, out: Array, edges: Array, sign: float) -> None:
    """Each clock's DFT as plain sums, which beat an FFT on a short prime length. Rows of zeros cost nothing.

    The arrays are complex, seen as pairs of floats. With `sign` -1 it is the forward transform, divided by the length.
    The rows j and -j share their cosines, and so do the outputs k and -k, which saves three products in four.
    """
    for clock in range(len(edges) - 1):
        start, ticks = edges[clock], edges[clock + 1] - edges[clock]
        scale, half = 1 / ticks if sign < 0 else 1.0, ticks // 2
        cosines, sines = np.empty(ticks), np.empty(ticks)
        used, count = np.zeros(half + 4, np.int64), 0
        for j in range(ticks):
            cosines[j], sines[j] = math.cos(2 * math.pi * j / ticks), sign * math.sin(2 * math.pi * j / ticks)
            if 0 < j <= half and (rows[start + j].any() or rows[start + ticks - j].any()):
                used[count], count = j, count + 1
        sums, differences = np.zeros((count + 3, _TILE)), np.zeros((count + 3, _TILE))
        even, odd = np.empty(_TILE), np.empty(_TILE)
        for first in range(0, rows.shape[1], _TILE):
            last = min(first + _TILE, rows.shape[1])
            width, zeroth = last - first, rows[start, first:last]
            for m in range(count):
                upper, lower = rows[start + used[m], first:last], rows[start + ticks - used[m], first:last]
                for n in range(width):
                    sums[m, n], differences[m, n] = upper[n] + lower[n], upper[n] - lower[n]
            for k in range(half + 1):
                for n in range(width):
                    even[n], odd[n] = zeroth[n], 0.0
                for m in range(0, count, 4):
                    angles = (
                        used[m] * k % ticks,
                        used[m + 1] * k % ticks,
                        used[m + 2] * k % ticks,
                        used[m + 3] * k % ticks,
                    )
                    _add_four(even, sums, m, cosines, angles, width)
                    _add_four(odd, differences, m, sines, angles, width)
                upper, lower = out[start + k, first:last], out[start + (ticks - k) % ticks, first:last]
                for pair in range(width // 2):  # even + i odd, and even - i odd.
                    n = 2 * pair
                    upper[n], upper[n + 1] = scale * (even[n] - odd[n + 1]), scale * (even[n + 1] + odd[n])
                    lower[n], lower[n + 1] = scale * (even[n] + odd[n + 1]), scale * (even[n + 1] - odd[n])
