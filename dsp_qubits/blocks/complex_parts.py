"""The blocks behind a wire's `real`, `imag`, `conj()` and `abs()`."""

from dataclasses import dataclass

from dsp_qubits.base.arrays import Array
from dsp_qubits.graph.block import Memoryless


@dataclass(frozen=True)
class _Unary(Memoryless):
    inputs = 1
    takes_raw_arrays = True

    def top_frequency(self, *inputs: float) -> float:
        return inputs[0]


class Real(_Unary):
    """The real part (I)."""

    def process(self, t: Array, *inputs: Array) -> Array:
        return inputs[0].real


class Imaginary(_Unary):
    """The imaginary part (Q), as a real wire. That of a real wire is 0."""

    def process(self, t: Array, *inputs: Array) -> Array:
        return inputs[0].imag


class Conjugate(_Unary):
    """The complex conjugate."""

    def process(self, t: Array, *inputs: Array) -> Array:
        return inputs[0].conj()


class Magnitude(_Unary):
    """A full-wave rectifier: `|x|`. Of a complex wire it is the envelope, `sqrt(I**2 + Q**2)`."""

    def process(self, t: Array, *inputs: Array) -> Array:
        return abs(inputs[0])

    def top_frequency(self, *inputs: float) -> float:
        return 0.0
