"""The compiled player of a `Tape`."""

import numpy as np

from dsp_qubits.base.arrays import Array
from dsp_qubits.base.compiled import compiled


@compiled("void(i8[:, ::1], f8[:, :, ::1], i8[::1], f8[::1], f8[:, ::1])")
def play(code: Array, matrices: Array, drawn_rows: Array, drawn: Array, rows: Array) -> None:
    """Each line of `code` has an operation's place in `OPERATIONS`, the row that it fills, and its two operands."""
    size = rows.shape[1]
    for k in range(len(drawn)):
        rows[drawn_rows[k]] = drawn[k]
    for line in range(len(code)):
        operation, out, a, second = code[line, 0], rows[code[line, 1]], rows[code[line, 2]], code[line, 3]
        if operation == 8:
            out[:] = 0
            for k in range(size):
                level, response = a[k], matrices[second, k]
                for n in range(size):
                    out[n] += level * response[n]
        elif operation == 9:
            out[:] = np.abs(a).max()
        else:
            b = rows[second]
            for n in range(size):  # The compiler moves these tests out of the loop.
                if operation == 0:
                    out[n] = a[n] + b[n]
                elif operation == 1:
                    out[n] = a[n] - b[n]
                elif operation == 2:
                    out[n] = a[n] * b[n]
                elif operation == 3:
                    out[n] = a[n] / b[n]
                elif operation == 4:
                    out[n] = b[n] if b[n] < a[n] else a[n]
                elif operation == 5:
                    out[n] = b[n] if b[n] > a[n] else a[n]
                else:
                    out[n] = -a[n] if operation == 6 else abs(a[n])
