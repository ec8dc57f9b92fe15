"""How the final lock-ins integrate."""

import math
from dataclasses import dataclass, replace

from dsp_qubits.base.arrays import Array, like
from dsp_qubits.blocks.numerics import lines
from dsp_qubits.blocks.numerics.digital import wrapped
from dsp_qubits.blocks.numerics.gating import Taper, is_exact, window_weights
from dsp_qubits.qubits.banks import as_frame
from dsp_qubits.qubits.plan import Plan


@dataclass(frozen=True, eq=False)
class Readout:
    """A bank of lock-ins that integrates over `window` windows, weighted by `taper`.

    Like a bench lock-in, it locks a pure reference to each oscillator. `phases` holds how far each is from its nominal
    phase: the qubits are on the last axis but one, and the last has one value, or one for each sample if they drift.
    """

    window: float = 1.0
    taper: Taper = "boxcar"
    phases: Array | None = None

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
        return lines.fold(self.weighted(samples, plan), plan.top, plan.window_size)
