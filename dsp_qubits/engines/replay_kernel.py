"""The compiled loops of a `Tape`: its player, and its random numbers."""

import numpy as np

from dsp_qubits.base.arrays import Array
from dsp_qubits.base.compiled import compiled


@compiled("void(i8[:, ::1], f8[:, :, ::1], i8[::1], f8[::1], f8[:, ::1])")
def play(code: Array, matrices: Array, number_rows: Array, numbers: Array, rows: Array) -> None:
    """Each line of `code` has an operation's place in `OPERATIONS`, the row that it fills, and its two operands.

    First each of `numbers` fills its row. The length of the rows is a multiple of 4.
    """
    size = rows.shape[1]
    for k in range(len(numbers)):
        row, value = number_rows[k], numbers[k]
        for n in range(size):
            rows[row, n] = value
    for line in range(len(code)):
        operation, second = code[line, 0], code[line, 3]
        out, a, b = rows[code[line, 1]], rows[code[line, 2]], rows[second]
        if operation == 0:
            for n in range(size):
                out[n] = a[n] + b[n]
        elif operation == 1:
            for n in range(size):
                out[n] = a[n] - b[n]
        elif operation == 2:
            for n in range(size):
                out[n] = a[n] * b[n]
        elif operation == 3:
            for n in range(size):
                out[n] = a[n] / b[n]
        elif operation == 4:
            for n in range(size):
                out[n] = b[n] if b[n] < a[n] else a[n]
        elif operation == 5:
            for n in range(size):
                out[n] = b[n] if b[n] > a[n] else a[n]
        elif operation == 6:
            out[:] = np.abs(a).max()
        else:
            matrix = matrices[second]
            out[:] = 0
            for k in range(0, size, 4):
                w, x, y, z = a[k], a[k + 1], a[k + 2], a[k + 3]
                for n in range(size):
                    out[n] += w * matrix[k, n] + x * matrix[k + 1, n] + y * matrix[k + 2, n] + z * matrix[k + 3, n]


@compiled("u8[:, ::1](Array(u8, 2, 'C', readonly=True), i8)")
def words(states: Array, count: int) -> Array:
    """The first words of numpy's SFC64 from each state. Setting numpy's own to a state takes longer than all this."""
    out = np.empty((len(states), count), np.uint64)
    for row in range(len(states)):
        a, b, c, counter = states[row]
        for n in range(count):
            out[row, n] = word = a + b + counter + np.uint64(n)
            a, b, c = (
                b ^ (b >> np.uint64(11)),
                c + (c << np.uint64(3)),
                (c << np.uint64(24) | c >> np.uint64(40)) + word,
            )
    return out
