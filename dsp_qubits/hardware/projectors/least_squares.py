"""The projector that fits the basis functions to the samples before tau."""

import math
from typing import TYPE_CHECKING

from dsp_qubits.blocks.least_squares import LeastSquaresProjector
from dsp_qubits.hardware.projector import Projector

if TYPE_CHECKING:
    from dsp_qubits.hardware.kit import Kit


class LeastSquares(Projector):
    name = "least_squares"
    summary = "Fits the basis functions to the samples before tau. It is exact on a cut window, but amplifies noise"
    order = 17
    is_declared = True
    takes_both_arms = True
    uses = ("window",)

    def block(self, kit: "Kit", harmonics: tuple[int, ...], carrier: int) -> LeastSquaresProjector:
        window = self.hardware.windows(kit.plan)
        # It holds its output for as long as the readout looks at it.
        frames = math.ceil(max(window, self.hardware.readout_window or 0) / 2)
        return LeastSquaresProjector(
            fundamental=kit.plan.fundamental, harmonics=harmonics, carrier=carrier, window=window, frames=frames
        )

    def check_kit(self, kit: "Kit") -> None:
        self.block(kit, kit.plan.harmonics[1:], kit.plan.harmonics[0]).check(kit.plan.sample_rate)
