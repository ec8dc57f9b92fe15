"""Noise and hum that the wires pick up, after each gate and inside it."""

from fractions import Fraction
from typing import TYPE_CHECKING, Any

from dsp_qubits.base.errors import below_nyquist
from dsp_qubits.blocks.noise import Coupling, Hum, Mains, Noise, PinkNoise
from dsp_qubits.blocks.numerics.settling import Memory
from dsp_qubits.graph.block import Block
from dsp_qubits.graph.wire import Wire
from dsp_qubits.hardware.checks import positive, within
from dsp_qubits.hardware.part import Part
from dsp_qubits.hardware.setting import Setting, boxcar_oversample, option

if TYPE_CHECKING:
    from dsp_qubits.hardware.hardware import Hardware
    from dsp_qubits.hardware.kit import Kit
    from dsp_qubits.qubits.plan import Plan

_LONGEST_CYCLE = 16  # Frames. Beyond that, a stream from rest is usually shorter than a periodic record.
_AFTER_GATE: dict[str, Any] = {"place": "link", "is_linear": True}
_WHITE: dict[str, Any] = {**_AFTER_GATE, "timing": "noise", "is_white": True, "oversample": 1}


def _mains_cycle(hardware: "Hardware", plan: "Plan") -> int | None:
    """The fewest frames that hold a whole number of the mains' cycles."""
    ratio = hardware.noise.mains / plan.fundamental
    near = Fraction(ratio).limit_denominator(_LONGEST_CYCLE)
    return near.denominator if abs(near - ratio) <= 1e-13 * ratio else None


def _mains_oversample(hardware: "Hardware", plan: "Plan") -> int:
    """A power of two, at least 4, that puts the mains below a quarter of the sample rate."""
    return max(4, 1 << int(4 * hardware.noise.mains / plan.sample_rate).bit_length())


def _wire_hum_oversample(hardware: "Hardware", plan: "Plan") -> int:
    """Hum does not repeat in a window, so the samples at the window's ends matter."""
    return max(_mains_oversample(hardware, plan), 128 // plan.window_size)


def _mixer_hum_oversample(hardware: "Hardware", plan: "Plan") -> int:
    return max(_mains_oversample(hardware, plan), boxcar_oversample(hardware, plan))


class Pickup(Part):
    """Noise on the wire after each gate. Its power is shared between the real and imaginary parts (I and Q)."""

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
        search=(-20, 160),
        scale="linear",
        **_WHITE,
    )
    white = Setting(0.0, "White noise", unit="V/√Hz", example=1e-3, **_WHITE)
    pink = Setting(
        0.0,
        "Flicker noise, by its density at 1 Hz",
        unit="V/√Hz",
        example=5e-3,
        oversample=lambda hardware, plan: max(2, 64 // plan.window_size),
        **_AFTER_GATE,
    )
    hum = Setting(
        0.0, "The peak of the mains' tone", unit="V", example=0.02, oversample=_wire_hum_oversample, **_AFTER_GATE
    )
    mains = option(50.0, "The frequency of the mains", positive(), unit="Hz", example=60.0)

    def check_kit(self, kit: "Kit") -> None:
        if self.hum:
            below_nyquist("noise.mains", self.mains, kit.plan.sample_rate)

    def wire(self, kit: "Kit", wire: Wire) -> Wire:
        sources: dict[str, Block] = {}
        if self.snr_db is not None:
            sources["snr"] = Noise(density=kit.noise_density(self.snr_db), complex=True)
        if self.white:
            sources["white"] = Noise(density=self.value("white"), complex=True)
        if self.pink:
            sources["pink"] = PinkNoise(density=self.value("pink"), complex=True, settled=True)
        if self.hum:
            sources["hum"] = Hum(amplitude=self.value("hum"), frequency=self.mains, complex=True)
        return kit.pickup("noisy", [wire, *(kit.tap(name, source(name=name)) for name, source in sources.items())])

    def memory(self, kit: "Kit") -> Memory:
        return Memory()


class MixerHum(Part):
    """Hum inside the gates."""

    name = "mixer"
    follows = "mixer"
    order = 41

    hum = Setting(
        0.0,
        "The peak of the tone at noise.mains that each multiplier's output picks up, each with a phase of its own",
        unit="V",
        example=0.01,
        is_linear=True,
        cycle=_mains_cycle,
        oversample=_mixer_hum_oversample,
    )

    def check_kit(self, kit: "Kit") -> None:
        below_nyquist("noise.mains", self.hardware.noise.mains, kit.plan.sample_rate)

    def wire(self, kit: "Kit", wire: Wire) -> Wire:
        mains = kit.shared("mains", Mains(frequency=self.hardware.noise.mains))
        return Coupling(amplitude=self.value("hum"))(wire, *mains, name="hum")

    def memory(self, kit: "Kit") -> Memory:
        return Memory()
