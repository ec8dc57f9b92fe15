"""Projectors: the filters that follow the mixer when a qubit is addressed (the paper's Fig. 1b).

Each keeps, with a gain of 2, the lines of the generator `G(t) = product of cos(w_m t)` over the qubits not yet
addressed, which oscillate at `harmonics` times `fundamental` Hz. One window is half a period of the fundamental.
"""

import math
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from dsp_qubits.base.arrays import Array, like
from dsp_qubits.base.cache import cached_table
from dsp_qubits.base.errors import InputError, below_nyquist, integer, number, shown
from dsp_qubits.base.memory import require
from dsp_qubits.blocks import lines
from dsp_qubits.blocks.filters import TappedFilter, wrapped
from dsp_qubits.blocks.gating import Taper, gate_weights, taper_values, window_weights
from dsp_qubits.blocks.integrators import JITTER_LIMIT
from dsp_qubits.blocks.memory import Memory
from dsp_qubits.blocks.phase import cycles_per_sample, tone
from dsp_qubits.blocks.settings import Toleranced, check_fraction, check_not_negative, check_toleranced, whole
from dsp_qubits.graph.block import Block, Process
from dsp_qubits.graph.run import Run

MAX_WINDOW = 64


@dataclass(frozen=True, kw_only=True)
class ProjectorBlock(Block):
    """What every projector takes, and what it tells the engines about itself.

    fundamental: Hz; one window is half of its period.
    harmonics: the frequencies of the generator's cosines, in multiples of `fundamental`.
    """

    fundamental: float
    harmonics: tuple[int, ...] = ()
    inputs = 1
    takes_raw_arrays = True

    is_causal: ClassVar[bool] = True
    """Whether it can be built: its output depends on no later input."""

    def __post_init__(self) -> None:
        number("fundamental", self.fundamental, above=0)
        if not isinstance(self.harmonics, tuple | list | range | np.ndarray):
            raise InputError(f"harmonics must be a list of whole numbers, got {shown(self.harmonics)}")
        object.__setattr__(self, "harmonics", tuple(integer("harmonics", k, least=1) for k in self.harmonics))

    def check(self, sample_rate: float) -> None:
        below_nyquist("the generator's top line", sum(self.harmonics) * self.fundamental, sample_rate)
        require(128 * self.window_size(sample_rate), "one frame")

    def window_size(self, sample_rate: float) -> float:
        """The samples in one window."""
        return whole(sample_rate / (2 * self.fundamental))

    @property
    def memory(self) -> Memory:
        """How long it remembers, which gives its latency and the length of a noisy run's record."""
        raise NotImplementedError

    @property
    def oversample(self) -> int:
        """The least `oversample` at which its samples stand well for the analog part."""
        return 2


@dataclass(frozen=True, kw_only=True)
class _Integrating(ProjectorBlock):
    window: float = 1.0
    taper: Taper = "boxcar"

    def __post_init__(self) -> None:
        super().__post_init__()
        number("window", self.window, above=0, most=MAX_WINDOW)


@dataclass(frozen=True, kw_only=True)
class WindowProjector(_Integrating):
    """The paper's integral, frame by frame: `F(x) = (2**n / W) * integral over [0, tau] of G(t - x) u(t) dt`.

    W is one window, n is one more than the number of `harmonics`, and tau is `window` times W, weighted by `taper`.
    It is exact for a window of 1. It is not causal: it sees a whole frame before it puts one out. The integrator
    has the imperfections of `GatedIntegrator`.

    A whole, perfect window weighs its samples equally, and any other follows the straight line between them. The two
    agree on the lines, and differ by half a sample at each end on what else the input holds, such as an offset.
    """

    leak: float = 0.0
    offset: Toleranced = 0.0
    window_error: Toleranced = 0.0
    jitter: float = 0.0

    def __post_init__(self) -> None:
        super().__post_init__()
        check_not_negative(self, "leak", "jitter")
        check_toleranced(self, "offset")
        check_fraction(self, "window_error")

    def check(self, sample_rate: float) -> None:
        super().check(sample_rate)
        if not isinstance(self.window_size(sample_rate), int):
            raise InputError(
                f"the sample rate must be a multiple of {2 * self.fundamental:.10g} Hz, so that a window is a whole "
                f"number of samples, got {sample_rate:.10g}"
            )
        if self.jitter * self.fundamental > 0.5:
            raise InputError(f"jitter must be below one window ({0.5 / self.fundamental:.6g} s), got {self.jitter}")

    def span(self, sample_rate: float) -> int:
        return 2 * int(self.window_size(sample_rate))

    def start(self, run: Run) -> Process:
        size, top = int(self.window_size(run.sample_rate)), sum(self.harmonics)
        is_plain = self.window == 1 and self.taper == "boxcar" and not (self.leak or self.window_error or self.jitter)
        offsets = [run.part(rail).random.draw("offset", self.offset) for rail in ("re", "im")] if self.offset else []

        def process(t: Array, u: Array) -> Array:
            frames = u.reshape(*u.shape[:-1], -1, 2 * size)
            if is_plain:
                window = frames[..., :size]
            else:
                window = lines.fold(frames * like(self._weights(run, size, frames.shape[-2]), u), top)
            # The integral against G is a comb: its teeth are the generator's lines.
            bins = lines.to_bins(window, top)
            bins *= like(_comb(self.harmonics, size), bins)
            window = lines.from_bins(bins, top, size)
            out = lines.unfold(window if u.dtype.kind == "c" else window.real, top).reshape(*window.shape[:-2], -1)
            if offsets:
                offset = offsets[0] + 1j * offsets[1] if u.dtype.kind == "c" else offsets[0]
                out = out + like(np.asarray(offset * min(self.window, 1)), out)
            return out

        return process

    def start_periodic(self, run: Run) -> Process:
        return self.start(run)

    def _weights(self, run: Run, size: int, frames: int) -> Array:
        """The weight of each sample of a frame, for each trial and frame where they differ."""
        nominal = window_weights(size, self.window, self.taper)
        if not (self.leak or self.window_error or self.jitter):
            return wrapped(nominal, 2 * size)
        length, jitter = whole(size * self.window), self.jitter * run.sample_rate
        error = np.asarray(run.random.draw("window_error", self.window_error))[..., np.newaxis]
        edges = np.zeros((1, 2))
        if jitter:
            edges = jitter * run.random.normal(2 * frames).reshape(*run.batch, frames, 2)
        start, stop = edges[..., :1], edges[..., 1:] + length * (1 + error)
        margin = math.ceil(JITTER_LIMIT * jitter)
        index = np.arange(-margin, math.ceil(stop.max()) + 1)
        weights = gate_weights(index, start, stop) * np.exp(self.leak / run.sample_rate * np.minimum(index - stop, 0))
        shape = taper_values(self.taper, length) if self.taper != "boxcar" else np.ones(math.ceil(length) + 1)
        scale = nominal.sum() / (shape * gate_weights(np.arange(len(shape)), 0, length)).sum()
        return np.roll(wrapped(weights * scale * shape.take(index, mode="clip"), 2 * size), -margin, axis=-1)


@cached_table
def _comb(harmonics: tuple[int, ...], size: int) -> Array:
    return 2.0 * np.bincount(lines.subset_sums(harmonics), minlength=size)


@dataclass(frozen=True, kw_only=True)
class FIRProjector(_Integrating, TappedFilter):
    """The same integral over the last tau seconds: a tapped delay line with G as its taps.

    It is causal, and exact one window after its input is. Between the lines its gain can exceed theirs.
    """

    def impulse_response(self, sample_rate: float) -> Array:
        size = self.window_size(sample_rate)
        taps = window_weights(size, self.window, self.taper) * (2 / size)
        for harmonic in self.harmonics:
            taps *= 2 * tone(cycles_per_sample(harmonic * self.fundamental, sample_rate), 0, len(taps), cosine=True)
        return taps
