"""The blocks behind a wire's `real`, `imag`, `conj()` and `abs()`."""

from dataclasses import dataclass
from typing import Any

from dsp_qubits.base.arrays import Array
from dsp_qubits.graph.block import Block
from dsp_qubits.graph.jit.sample import Value
from dsp_qubits.graph.jit.sample_run import SampleRun


@dataclass(frozen=True)
class _OfRails(Block):
    inputs = 1
    takes_raw_arrays = True

    def of(self, x: Any) -> Any:
        raise NotImplementedError

    def top_frequency(self, *inputs: float) -> float:
        return inputs[0]

    def process(self, t: Array, *inputs: Array) -> Array:
        return self.of(inputs[0])

    def one_sample(self, run: SampleRun, t: Value, x: Value) -> Value:
        return self.of(x)


class Real(_OfRails):
    """The real rail."""

    def of(self, x: Any) -> Any:
        return x.real


class Imaginary(_OfRails):
    """The imaginary rail, as a real wire. That of a real wire is 0."""

    def of(self, x: Any) -> Any:
        return x.imag


class Conjugate(_OfRails):
    """The wire with its imaginary rail inverted."""

    def of(self, x: Any) -> Any:
        return x.conj()


class Magnitude(_OfRails):
    """A full-wave rectifier; of a complex wire, the length of the vector that its two rails make."""

    def of(self, x: Any) -> Any:
        return abs(x)

    def top_frequency(self, *inputs: float) -> float:
        return 0.0
