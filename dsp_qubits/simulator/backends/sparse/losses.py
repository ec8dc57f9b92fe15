"""What the projectors of a sparse wire have lost, judged from what their decoders left over, and what to change."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from dsp_qubits.base.arrays import Array
from dsp_qubits.simulator.backends.sparse.decoder import Remainder
from dsp_qubits.simulator.backends.sparse.plan import SparsePlan

_TOLERATED = 0.005  # Of the state's power, over a whole run.
_ROUNDING = 1e-12  # The same, on ideal parts.
_PARTS_NOISE = 0.1  # Of the state's power. No more than this is put down to the noise of the parts inside a gate.


class Reception(NamedTuple):
    """What one projector, or the readout, made of its input."""

    remainder: Remainder
    depth: int
    """How many qubits were addressed before its own. Each doubles the power of a factor."""
    kept: int
    """The lines that it put out."""
    surplus: float = 0.0
    """The power of those for which it had no room."""


@dataclass(frozen=True)
class Losses:
    """Along one branch of a circuit. Each figure is a share of the state's power. No projector sees them."""

    total: float = 0.0
    worst: float = 0.0
    step: str = ""
    """That of the `worst` loss."""
    cause: str = ""
    most_kept: int = 0
    link_noise: float = 0.0
    """What the latest link has added to the wire. The next projectors should leave just that much."""

    def after(self, step: str, receptions: Sequence[Reception], plan: SparsePlan, *, has_exact_gates: bool) -> "Losses":
        whole = sum(each.remainder.whole for each in receptions if not each.depth)
        if not whole > 0:
            return self
        rows = [(*each.remainder, each.surplus, each.remainder.noise * each.kept) for each in receptions]
        weights = np.array([0.5**each.depth for each in receptions]) / whole
        _, left, noise, missed, stalled, surplus, on_lines = (weights @ np.array(rows)).tolist()
        # Lines that are too weak or too many to stand out look like noise, but add to the noise that is known.
        unknown = left - self.link_noise
        dropped = max(unknown, 0) if has_exact_gates else max(unknown - _PARTS_NOISE, missed)
        lost = dropped + surplus + on_lines / plan.frame_size
        signal = max(1 - self.link_noise, _ROUNDING)
        most_kept = max(self.most_kept, *(each.kept for each in receptions))
        losses = replace(self, total=self.total + lost / signal, most_kept=most_kept, link_noise=0.0)
        if lost <= 1.01 * self.worst:  # Of equal losses, the first is named.
            return losses
        is_crowded = most_kept > plan.room
        if surplus > lost / 2 or (has_exact_gates and noise > 2 * self.link_noise + _ROUNDING):
            cause = "room"
        elif stalled > lost / 2:
            cause = "room" if is_crowded else "stall"
        else:
            cause = "noise or room" if is_crowded else "noise"
        return replace(losses, worst=lost, step=step, cause=cause)

    def linked(self, before: Array, after: Array) -> "Losses":
        """With the share of the power `after` a link that is no multiple of the samples `before` it."""
        energies = np.vdot(before, before).real * np.vdot(after, after).real
        coherence = abs(np.vdot(before, after)) ** 2 / energies if energies else 0.0
        return replace(self, link_noise=max(1 - float(coherence), 0.0))

    def warning(self, plan: SparsePlan, *, is_ideal: bool) -> str | None:
        if self.total <= (_ROUNDING if is_ideal else _TOLERATED):
            return None
        lines = f"lines={plan.room}"
        counted = "" if is_ideal else ", counting the products of distortion,"
        quieter = "Lower the noise or the distortion, as by a higher snr_db or more bits, or raise lines"
        cause = {
            "room": f"The wire has more lines{counted} than the room of {lines}. Raise lines; a dense state needs "
            "another projector",
            "stall": "The decoder stalled on lines that share their bins on every clock. Raise lines above "
            f"{plan.primes[0]}, which gives other clocks",
            "noise": f"There is too much noise for its weakest lines. {quieter}, which takes more samples",
            "noise or room": f"Its lines are too weak for the noise, or too many for {lines}. {quieter}",
        }[self.cause]
        share = "most" if self.total > 0.5 else f"about {self.total:.2g}"
        return f"the sparse wire lost {share} of the state's power, chiefly at {self.step}. {cause}"
