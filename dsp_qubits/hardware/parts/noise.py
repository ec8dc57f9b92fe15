"""What the wire picks up after each gate."""

from typing import TYPE_CHECKING

from dsp_qubits.base.errors import below_nyquist
from dsp_qubits.blocks.noise import Hum, Noise, PinkNoise
from dsp_qubits.blocks.numerics.memory import Memory
from dsp_qubits.graph.block import Block
from dsp_qubits.graph.wire import Wire
from dsp_qubits.hardware.checks import positive, within
from dsp_qubits.hardware.part import Part
from dsp_qubits.hardware.setting import Setting, option

if TYPE_CHECKING:
    from dsp_qubits.hardware.hardware import Hardware
    from dsp_qubits.hardware.kit import Kit
    from dsp_qubits.qubits.plan import Plan


def _above_mains(hardware: "Hardware", plan: "Plan") -> int:
    """Hum does not repeat in a window, so its ends matter; and the mains must lie well below half the rate."""
    return max(4, 128 // plan.window_size, 1 << int(4 * hardware.noise.mains / plan.sample_rate).bit_length())


class Pickup(Part):
    """Noise on the wire after each gate. Its power is shared between the two rails."""

    name = "noise"
    follows = "gate"
    order = 40

    snr_db: Setting[float | None] = Setting(
        None,
        "White noise, as a unit state's power over the noise on its lines",
        key="snr_db",
        unit="dB",
        example=25.0,
        check=within(-100, 400),
        place="link",
        timing="noise",
        is_linear=True,
        is_white=True,
        oversample=1,
        search=(-20, 160),
        scale="linear",
    )
    white = Setting(
        0.0,
        "White noise",
        unit="V/√Hz",
        example=1e-3,
        place="link",
        timing="noise",
        is_linear=True,
        is_white=True,
        oversample=1,
    )
    pink = Setting(
        0.0,
        "Flicker noise, by its density at 1 Hz",
        unit="V/√Hz",
        example=5e-3,
        place="link",
        is_linear=True,
        oversample=lambda hardware, plan: max(2, 64 // plan.window_size),
    )
    hum = Setting(
        0.0,
        "The peak of the mains' tone",
        unit="V",
        example=0.02,
        place="link",
        is_linear=True,
        oversample=_above_mains,
    )
    mains = option(50.0, "The frequency of the mains", positive(), unit="Hz", example=60.0)

    def check_kit(self, kit: "Kit") -> None:
        if self.hum:
            below_nyquist("noise.mains", self.mains, kit.plan.sample_rate)

    def wire(self, kit: "Kit", wire: Wire) -> Wire:
        sources: dict[str, Block] = {}
        if self.snr_db is not None:
            # A unit state has the power 2**-N, and its 2**N lines each take in a band as wide as the fundamental.
            density = 10 ** (-self.snr_db / 20) / 2**kit.plan.qubits / kit.plan.fundamental**0.5
            sources["snr"] = Noise(density=density, complex=True)
        if self.white:
            sources["white"] = Noise(density=self.value("white"), complex=True)
        if self.pink:
            sources["pink"] = PinkNoise(density=self.value("pink"), complex=True, settled=True)
        if self.hum:
            sources["hum"] = Hum(amplitude=self.value("hum"), frequency=self.mains, complex=True)
        return kit.pickup("noisy", [wire, *(kit.tap(name, source(name=name)) for name, source in sources.items())])

    def memory(self, kit: "Kit") -> Memory:
        return Memory()
