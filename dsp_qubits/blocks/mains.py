"""The mains, and what a wire picks up from it."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np

from dsp_qubits.base.arrays import Array, from_rails
from dsp_qubits.blocks.numerics.one_sample import in_precision
from dsp_qubits.blocks.oscillators import QuadratureOscillator
from dsp_qubits.graph.block import Block, Process
from dsp_qubits.graph.jit.block_trace import always
from dsp_qubits.graph.randomness import Tolerance
from dsp_qubits.graph.run import Run


class Mains(QuadratureOscillator):
    """The sine and cosine of the mains. It is no part of a board."""


@dataclass(frozen=True, kw_only=True)
class Coupling(Block):
    """A wire, with what each of its rails picks up from a sine and a cosine: a tone whose phase the board draws.

    amplitude: the tone's peak, as a fraction of full scale.
    """

    amplitude: float
    inputs = 3
    takes_raw_arrays = True
    traces = always

    def weights(self, run: Run) -> tuple[Array, Array]:
        """Of the sine and the cosine, on one rail."""
        phase = run.random.draw("phase", Tolerance(math.pi))
        return self.amplitude * np.cos(phase), self.amplitude * np.sin(phase)

    def start(self, run: Run) -> Process:
        @cache
        def rail(name: str) -> Callable[..., Any]:
            a, b = (in_precision(weight, run) for weight in self.weights(run.part(name)))
            return lambda x, sine, cosine: x + a * sine + b * cosine

        def process(t: Array, x: Array, *tone: Array) -> Array:
            real = rail("re")(x.real, *tone)
            return from_rails(real, rail("im")(x.imag, *tone)) if x.dtype.kind == "c" else real

        return process

    def start_periodic(self, run: Run) -> Process:
        return self.start(run)
