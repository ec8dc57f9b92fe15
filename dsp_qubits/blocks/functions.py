"""The block behind `x / y`, `x > 0`, `np.tanh(x)` and the other mathematics on wires."""

from dataclasses import dataclass

import numpy as np

from dsp_qubits.base.arrays import Array
from dsp_qubits.base.errors import InputError
from dsp_qubits.graph.block import Composite, Process
from dsp_qubits.graph.jit.sample import FOR_COMPLEX, is_complex
from dsp_qubits.graph.run import Run


@dataclass(frozen=True, kw_only=True)
class Function(Composite):
    """A formula acts on each sample, with x, y and z as its inputs from the top. A truth value is 1 or 0.

    function: its name in numpy.
    operands: numbers, and None in the place of each input.
    """

    function: str
    operands: tuple[complex | None, ...]
    takes_raw_arrays = True

    def build(self, run: Run, *, periodic: bool) -> Process:
        def process(t: Array, *inputs: Array) -> Array:
            wires = iter(inputs)
            operands = [next(wires) if x is None else x for x in self.operands]
            if self.function not in FOR_COMPLEX and any(map(is_complex, operands)):
                raise InputError(
                    f"{run.name}: numpy.{self.function} takes no complex wire; give it .real, .imag or abs() of one"
                )
            with np.errstate(all="ignore"):  # numpy.where may drop a NaN. One that reaches an output is reported.
                out = getattr(np, self.function)(*operands)
            return out if out.dtype.kind in "fc" else out.astype(run.dtype)

        return process
