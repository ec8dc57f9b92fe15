"""The banks of resonators: plain band-pass filters, and op-amp resonators in one feedback loop."""

from typing import TYPE_CHECKING

from dsp_qubits.blocks.decoupled import DecoupledProjector
from dsp_qubits.blocks.resonators import ResonatorProjector
from dsp_qubits.hardware.checks import within
from dsp_qubits.hardware.projector import Projector
from dsp_qubits.hardware.setting import option

if TYPE_CHECKING:
    from dsp_qubits.hardware.kit import Kit


class Resonator(Projector):
    name = "resonator"
    summary = "A band-pass on each line, and a low-pass at 0 Hz; at most 12 qubits on a wire"
    order = 13
    is_declared = True
    uses = ("filter.tolerance", "capacitor.loss")

    q = option(
        100.0,
        "The quality factor of the resonators",
        within(0.5, 1e6),
        key="q",
        example=8.0,
        search=(1, 1e6),
        counts_with="projector",
    )

    def block(self, kit: "Kit", harmonics: tuple[int, ...], carrier: int) -> ResonatorProjector:
        return ResonatorProjector(fundamental=kit.plan.fundamental, harmonics=harmonics, q=self.q, **kit.filter_parts)

    def check_kit(self, kit: "Kit") -> None:
        self.block(kit, kit.plan.harmonics[1:], kit.plan.harmonics[0]).check_size()


class Decoupled(Projector):
    name = "decoupled"
    summary = "A lossless op-amp resonator on every line, all in one feedback loop; at most 9 qubits on a wire"
    order = 14
    is_declared = True
    uses = ("filter.tolerance", "capacitor.loss")
    remedy = "triangle"
    cure = "lower loop_gain to 2 or less"

    loop_gain = option(
        4.0,
        "The gain of the decoupled bank's loop, over the angular frequency of f0. More tolerates more mistuning, and "
        "amplifies more of the noise between the lines",
        within(1e-3, 1e3),
        key="loop_gain",
        example=2.0,
        search=(0.1, 20),
        counts_with="projector",
    )

    def block(self, kit: "Kit", harmonics: tuple[int, ...], carrier: int) -> DecoupledProjector:
        return DecoupledProjector(
            fundamental=kit.plan.fundamental,
            harmonics=harmonics,
            carrier=carrier,
            loop_gain=self.loop_gain,
            **kit.filter_parts,
        )

    def check_kit(self, kit: "Kit") -> None:
        """The fastest qubit needs the most resonators."""
        *slower, fastest = kit.plan.harmonics
        self.block(kit, tuple(slower), fastest).check_size()
