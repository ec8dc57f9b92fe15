"""The frequency response of any graph, measured as a network analyser does: one tone at a time."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from dsp_qubits.base import lazy
from dsp_qubits.base.arrays import Array, power
from dsp_qubits.base.errors import InputError, below_nyquist, number, shown
from dsp_qubits.graph.block import Block
from dsp_qubits.graph.netlist import Netlist
from dsp_qubits.graph.randomness import settle_seed
from dsp_qubits.graph.simulate import DEFAULT_RATE, simulate
from dsp_qubits.graph.wire import Wire
from dsp_qubits.signals.curve import Curve
from dsp_qubits.signals.signal import Signal

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_SHORTEST, _LONGEST = 2**13, 2**24  # Samples in one run.
_CYCLES = 8  # In one run, at least. A reading takes a quarter of the run.
_AGREEMENT = 1e-7  # Between two readings of a gain that has settled.


class Response(Curve):
    """An array of complex gains that knows its `frequencies` in Hz. Whatever is computed from it is a plain array."""

    @property
    def frequencies(self) -> Array:
        return self.points

    def plot(self, axes: "tuple[Axes, Axes] | None" = None) -> "tuple[Axes, Axes]":
        """Draw a Bode plot on two matplotlib axes, for the gain and the phase, and return them."""
        return lazy.analyser_plots.plot_response(self.frequencies, self, axes)


@dataclass(frozen=True)
class _Tone(Block):
    frequency: float
    amplitude: float

    def process(self, t: Array) -> Array:  # type: ignore[override]
        return self.amplitude * np.cos(math.tau * self.frequency * t)


def response(
    function: Callable[[Wire], Wire],
    frequencies: ArrayLike,
    sample_rate: float = DEFAULT_RATE,
    *,
    amplitude: float = 0.1,
    settle: float = 0.0,
    seed: int | None = None,
) -> Response:
    """The complex gain at each of `frequencies` in Hz, of a block or of any function from a wire to a wire.

    Each gain is measured with a tone of peak `amplitude`, which runs from rest until the reading stops moving, and
    for at least `settle` seconds. What the graph puts out with no input, such as its noise, is subtracted. Every
    tone meets the same parts, which `seed` draws.

    >>> from dsp_qubits.blocks import LowPass
    >>> abs(response(LowPass(cutoff=1000, order=2), [0, 1000])).round(4)
    array([1.    , 0.7071])
    """
    if not callable(function) or isinstance(function, type):
        raise InputError(
            f"function must be a block with its settings, or a function from a wire to a wire, got {shown(function)}"
        )
    rate, seed = number("sample_rate", sample_rate, above=0), settle_seed(seed)
    number("amplitude", amplitude, above=0)
    given = np.array(frequencies, object)
    for tone in given.flat:
        below_nyquist("each of the frequencies", abs(number("each of the frequencies", tone)), rate)
    tones = given.astype(float)

    def wired(frequency: float, level: float) -> Wire:
        output = function(_Tone(frequency, level)(name="tone"))
        if not isinstance(output, Wire):
            raise InputError(f"function must return one wire, got {shown(output)}")
        return output

    def second_half(wire: Wire, count: int) -> Signal:
        return simulate(wire, count / rate, rate, seed=seed).between(count / rate / 2)

    silence = wired(0, 0)
    without_input = cache(lambda count: second_half(silence, count))
    wait = number("settle", settle, least=0) + Netlist([silence]).reach(rate)

    def gain(frequency: float) -> complex:
        # Near half the sample rate a tone beats with its own image, and the beat is what must be resolved.
        slowest = min(abs(frequency), rate / 2 - abs(frequency))
        needed = max(2 * wait * rate, _CYCLES * rate / slowest if slowest else 0, _SHORTEST)
        if needed > _LONGEST:
            raise InputError(
                f"measuring at {frequency:.10g} Hz takes {needed:.3g} samples, and the limit is {_LONGEST}; "
                "use a sample_rate that is nearer to the frequencies"
            )
        count, wire = 2 ** math.ceil(math.log2(needed)), wired(frequency, amplitude)
        while count <= _LONGEST:
            output = (second_half(wire, count) - without_input(count)) / amplitude
            early, _ = _fit_gain(output.between(0, output.duration / 2), frequency)
            late, uncertainty = _fit_gain(output.between(output.duration / 2), frequency)
            if abs(late - early) <= _AGREEMENT * abs(late) + 4 * uncertainty + 1e-13:
                return late
            count *= 2
        raise InputError(f"the gain at {frequency:.10g} Hz is still moving after {_LONGEST / rate:.3g} s")

    return Response.over(tones, np.array([gain(tone) for tone in tones.ravel().tolist()], complex).reshape(tones.shape))


def _fit_gain(signal: Signal, frequency: float) -> tuple[complex, float]:
    """The least-squares gain from a unit cosine to `signal`, and its standard error. A taper keeps other tones out."""
    count = len(signal)
    if count < 8:
        return 0j, -math.inf  # A decimated wire needs a longer run.
    phasor = np.exp(2j * np.pi * frequency * signal.times) / 2
    basis = np.array([phasor, phasor.conj(), np.ones(count)] if frequency else [np.ones(count)])
    weights = np.sin(np.pi * (np.arange(count) + 0.5) / count) ** 4
    tapered = basis.conj() * weights
    fit = np.linalg.lstsq(tapered @ basis.T, tapered @ signal.samples, rcond=1e-9)[0]
    residual = power(signal.samples - fit @ basis) @ weights / weights.sum()
    return complex(fit[0]), math.sqrt(8 * residual / count)
