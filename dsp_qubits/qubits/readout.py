"""How the amplitudes are read: by lock-ins that integrate, or by least squares."""

import math
from dataclasses import dataclass, replace

import numpy as np

from dsp_qubits.base.arrays import Array, like, power
from dsp_qubits.blocks.numerics import least_squares, lines
from dsp_qubits.blocks.numerics.digital import wrapped
from dsp_qubits.blocks.numerics.gating import Taper, is_exact, window_weights
from dsp_qubits.qubits.banks import as_frame, as_frames, sound_lines
from dsp_qubits.qubits.plan import Plan

READOUTS = ("lockin", "least_squares")


@dataclass(frozen=True, eq=False)
class Readout:
    """A bank of lock-ins that integrates over `window` windows, weighted by `taper`.

    Like a bench lock-in, it locks a pure reference to each oscillator. `phases` holds how far each is from its nominal
    phase: the qubits are on the last axis but one, and the last has one value, or one for each sample if they drift.

    With the `method` "least_squares", it fits the basis functions to the samples of that time instead.
    """

    window: float = 1.0
    taper: Taper = "boxcar"
    phases: Array | None = None
    method: str = "lockin"

    @property
    def fits(self) -> bool:
        """Whether it needs least squares. Where the lines are orthogonal, lock-ins are the best fit."""
        return self.method == "least_squares" and not is_exact(self.window, self.taper)

    @property
    def is_whole(self) -> bool:
        return self.window == 1 and self.taper == "boxcar"

    @property
    def frames(self) -> int:
        """How many frames it integrates over."""
        return math.ceil(self.window / 2)

    @property
    def drifts(self) -> bool:
        return self.phases is not None and self.phases.shape[-1] > 1

    def exact(self) -> "Readout":
        """This readout, or else the longest within its time that rejects all other lines exactly."""
        if is_exact(self.window, self.taper):
            return self
        return replace(self, window=max(math.floor(self.window), 1), taper="boxcar")

    def weights(self, plan: Plan, frames: int = 1) -> Array:
        """The weight of each sample of some frames. If it integrates for longer, they are taken to repeat."""
        return wrapped(window_weights(plan.window_size, self.window, self.taper), frames * plan.frame_size)

    def weighted(self, samples: Array, plan: Plan) -> Array:
        """Whole frames, times their weights."""
        samples = as_frame(samples, plan) if samples.shape[-1] < plan.frame_size else samples
        return samples * like(self.weights(plan, samples.shape[-1] // plan.frame_size), samples)

    def folded(self, samples: Array, plan: Plan) -> Array:
        """The weighted samples, added up into one window. A boxcar lock-in over that gives this readout's result."""
        if self.is_whole:
            return samples[..., : plan.window_size]
        if self.fits:
            return like(sound_lines(self._fit(samples, plan).lines, plan, real=samples.dtype.kind != "c"), samples)
        return lines.fold(self.weighted(samples, plan), plan.top, plan.window_size)

    def energy(self, samples: Array, plan: Plan) -> Array:
        """Of whole frames over its time; or, if it fits, of the fitted waveform over one window."""
        if self.fits:
            return power(self.folded(samples, plan)).sum(axis=-1)
        return power(samples) @ self.weights(plan, samples.shape[-1] // plan.frame_size)

    def noise_gain(self, samples: Array, plan: Plan) -> Array:
        """See `State.noise_gain`."""
        if self.fits:
            return self._fit(samples, plan).noise_gain
        if self.taper == "boxcar":
            return np.ones(())
        weights = window_weights(plan.window_size, self.window, self.taper)
        return np.asarray(self.window * plan.window_size * power(weights).sum() / weights.sum() ** 2)

    def _fit(self, samples: Array, plan: Plan) -> least_squares.Fit:
        count = least_squares.samples_before(self.window, plan.window_size)
        tones = least_squares.tones_of(plan.harmonics, plan.window_size, count)
        return tones.fit(as_frames(samples, plan, self.frames)[..., :count])
