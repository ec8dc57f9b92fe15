"""The block behind `x / y`, `x > 0`, `np.tanh(x)` and the other mathematics on wires."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from dsp_qubits.base.arrays import Array
from dsp_qubits.base.errors import InputError
from dsp_qubits.graph.block import Block, Process
from dsp_qubits.graph.jit.sample import FOR_COMPLEX, Value
from dsp_qubits.graph.jit.sample_run import SampleRun
from dsp_qubits.graph.run import Run


@dataclass(frozen=True, kw_only=True)
class Function(Block):
    """A formula acts on each sample, with x, y and z as its inputs from the top. A truth value is 1 or 0.

    function: its name in numpy.
    operands: numbers, and None in the place of each input.
    """

    function: str
    operands: tuple[complex | None, ...]
    takes_raw_arrays = True

    def start(self, run: Run) -> Process:
        def has_complex(inputs: tuple[Array, ...]) -> bool:
            return any(x.dtype.kind == "c" for x in inputs) or any(isinstance(x, complex) for x in self.operands)

        def process(t: Array, *inputs: Array) -> Array:
            if self.function not in FOR_COMPLEX and has_complex(inputs):
                raise InputError(
                    f"{run.name}: numpy.{self.function} takes no complex wire; give it .real, .imag or abs() of one"
                )
            with np.errstate(all="ignore"):  # numpy.where may drop a NaN. One that reaches an output is reported.
                out = self._of(inputs)
            return out if out.dtype.kind in "fc" else out.astype(run.dtype)

        return process

    def start_periodic(self, run: Run) -> Process:
        return self.start(run)

    def one_sample(self, run: SampleRun, t: Value, *inputs: Value) -> Value:
        return self._of(inputs)

    def _of(self, inputs: tuple[Any, ...]) -> Any:
        given = iter(inputs)
        return getattr(np, self.function)(*(next(given) if x is None else x for x in self.operands))
