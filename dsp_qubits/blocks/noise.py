"""Noise sources: white, 1/f and mains hum."""

import math
from dataclasses import dataclass

import numpy as np

from dsp_qubits.base.arrays import Array, from_rails
from dsp_qubits.base.errors import below_nyquist, number
from dsp_qubits.blocks.oscillators import Oscillator
from dsp_qubits.blocks.recursion import Cascade, cascade_response
from dsp_qubits.blocks.settings import check_flag, check_not_negative, check_one_of
from dsp_qubits.graph.block import Block, Process
from dsp_qubits.graph.randomness import Tolerance
from dsp_qubits.graph.run import Run
from dsp_qubits.graph.steady import filter_period


@dataclass(frozen=True, kw_only=True)
class _Random(Block):
    """A source that can fill both rails: with `complex` set, each is independent and has half the power."""

    complex: bool = False
    inputs = 0
    takes_raw_arrays = True

    def __post_init__(self) -> None:
        check_flag(self, "complex")

    def start(self, run: Run) -> Process:
        if not self.complex:
            return self._rail(run, 1.0)
        real, imag = (self._rail(run.part(rail), math.sqrt(0.5)) for rail in ("re", "im"))
        return lambda t: from_rails(real(t), imag(t))

    def _rail(self, run: Run, scale: float) -> Process:
        raise NotImplementedError


@dataclass(frozen=True, kw_only=True)
class Noise(_Random):
    """A resistor's white Gaussian noise, given by its `rms`, or by its one-sided `density` per root hertz.

    A density keeps the noise in a band the same at any sample rate: `rms = density * sqrt(sample_rate / 2)`.
    """

    rms: float | None = None
    density: float | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        check_one_of(self, "rms", "density")

    def start(self, run: Run) -> Process:
        rails = 1 + self.complex
        rms = float(self.rms or (self.density or 0) * math.sqrt(run.sample_rate / 2)) / math.sqrt(rails)

        def process(t: Array) -> Array:
            samples = run.random.normal(rails * len(t)) * rms
            return samples.view(np.result_type(samples, np.complex64)) if self.complex else samples

        return process


@dataclass(frozen=True, kw_only=True)
class PinkNoise(_Random):
    """Flicker noise: its power density is `density**2 / f`, with `density` per root hertz at 1 Hz.

    It is flat below `lowest` Hz. A stream starts from rest, so its slowest part takes `1 / lowest` seconds to build up.
    """

    density: float
    lowest: float = 0.01

    def __post_init__(self) -> None:
        super().__post_init__()
        check_not_negative(self, "density")
        number("lowest", self.lowest, above=0)

    def _rail(self, run: Run, scale: float) -> Process:
        level = scale * self.density * math.sqrt(run.sample_rate / 2)
        if run.period is not None:
            # The bin at 0 Hz takes the next one's level; it stands for the drift that is slower than the frame.
            frequencies = np.fft.rfftfreq(run.period, 1 / run.sample_rate)
            gains = level / np.sqrt(np.maximum(frequencies, max(self.lowest, run.sample_rate / run.period)))
            return lambda t: filter_period(run.random.normal(len(t)), gains)
        # A pole and a zero in every octave fall by 3 dB an octave.
        corners = 4 * run.sample_rate / 2.0 ** np.arange(max(math.log2(4 * run.sample_rate / self.lowest), 2))
        poles, zeros = (np.exp(-2 * np.pi * corners * shift / run.sample_rate) for shift in (1, math.sqrt(2)))
        sections = np.array([[1, -zero, 0, 1, -pole, 0] for zero, pole in zip(zeros, poles, strict=True)])
        middle = run.sample_rate / 32
        gain = abs(cascade_response(sections, np.array([middle]), run.sample_rate)[0])
        sections[0, :3] *= level / math.sqrt(max(middle, self.lowest)) / gain
        slope = Cascade(sections)
        return lambda t: slope(run.random.normal(len(t)))


@dataclass(frozen=True, kw_only=True)
class Hum(_Random):
    """Mains pick-up: a tone of peak `amplitude` whose phase each trial draws, with `harmonics` as in `Oscillator`."""

    amplitude: float
    frequency: float = 50.0
    harmonics: tuple[float, ...] = ()

    def __post_init__(self) -> None:
        super().__post_init__()
        check_not_negative(self, "amplitude")
        object.__setattr__(self, "harmonics", self.oscillator(1).harmonics)

    def check(self, sample_rate: float) -> None:
        below_nyquist("frequency", self.oscillator(1).top_frequency(), sample_rate)

    def _rail(self, run: Run, scale: float) -> Process:
        return self.oscillator(scale).start(run)

    def oscillator(self, scale: float) -> Oscillator:
        """The oscillator of one rail."""
        return Oscillator(
            frequency=self.frequency,
            amplitude=scale * self.amplitude,
            harmonics=self.harmonics,
            phase_offset=Tolerance(math.pi),
        )
