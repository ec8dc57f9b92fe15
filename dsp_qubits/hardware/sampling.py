"""The plan that some hardware gives a register, sampled as finely as its parts need."""

from dataclasses import replace

from dsp_qubits.base import memory
from dsp_qubits.base.errors import InputError, below_nyquist
from dsp_qubits.blocks.resonators import ResonatorProjector
from dsp_qubits.hardware.hardware import Hardware
from dsp_qubits.qubits.plan import Plan

_WIDEST_AUTO_REGISTER = 20
# Where the integrand does not repeat, the ends of the window matter. A few qubits are cheap to sample finely.
_FINE_WINDOW = 1024
_CUT = ("window", "readout_window", "integrator.")
_UNPERIODIC = ("oscillator.frequency_error", "oscillator.phase_noise", "noise.hum")
_NON_LINEAR = ("bits", "converter.", "mixer.nonlinearity", "mixer.saturation", "oscillator.harmonics")


def splits(hardware: Hardware, qubits: int) -> bool:
    """Whether a register that starts in |0> has its qubits on separate wires."""
    is_wide = qubits > _WIDEST_AUTO_REGISTER and hardware.frequencies is None
    return hardware.layout == "split" or (hardware.layout == "auto" and is_wide)


def needed_oversample(hardware: Hardware) -> int:
    """The `oversample` setting, or the least at which the hardware's faults are sampled well."""
    if hardware.oversample is not None:
        return hardware.oversample
    if hardware.has(*_CUT):
        return 16
    if hardware.projector == "resonator":
        return 8
    if hardware.has(*_NON_LINEAR):
        return max(4, 1 << (len(hardware.oscillator.harmonics) + 1).bit_length())
    # Mixer outputs alias at 1. That is harmless only where every part is exact and the noise is white.
    return 1 if set(hardware.faults) <= {"snr_db", "noise.white"} else 2


def plan_for(hardware: Hardware, qubits: int, *, least_oversample: int = 1) -> Plan:
    """The plan of one wire that holds all the qubits."""
    if hardware.frequencies is None:
        plan = Plan.octaves(qubits, hardware.f0, hardware.encoding)
    elif len(hardware.frequencies) == qubits:
        plan = Plan.of(hardware.frequencies, hardware.encoding)
    else:
        raise InputError(f"frequencies must have one for each of the {qubits} qubits, got {len(hardware.frequencies)}")
    oversample = needed_oversample(hardware)
    if hardware.oversample is None:
        if hardware.has(*_CUT, *_UNPERIODIC):
            oversample = max(oversample, _FINE_WINDOW // plan.window_size)
        if hardware.noise.hum:
            oversample = max(oversample, 1 << int(2 * hardware.noise.mains / plan.sample_rate).bit_length())
        oversample = max(oversample, least_oversample)
    return replace(plan, oversample=oversample)


def wire_bytes(hardware: Hardware, samples: int) -> int:
    """The peak memory of a run whose window has this many samples: a few windows fused, a dozen frames if not."""
    return 16 * samples * (24 if hardware.faults else 5)


def check_plan(hardware: Hardware, plan: Plan) -> None:
    """Refuse a wire that is too large for memory, too fast for the hardware, or redundant."""
    what = f"a wire of {plan.qubits} qubits"
    what += f" at oversample {plan.oversample}" if plan.oversample > 1 else ""
    memory.require(wire_bytes(hardware, plan.window_size), what, "the cost doubles with each qubit on a wire")
    top = plan.top * plan.fundamental
    if hardware.max_frequency is not None and top > hardware.max_frequency:
        raise InputError(
            f"the top line of {plan.qubits} qubits must not exceed max_frequency ({hardware.max_frequency:.10g} Hz), "
            f"got {top:.10g} Hz; lower f0"
        )
    if hardware.projector == "resonator":  # A bank refuses a wire that is too wide for it.
        ResonatorProjector(fundamental=plan.fundamental, harmonics=plan.harmonics[1:], q=hardware.q)
    if hardware.noise.hum:
        below_nyquist("noise.mains", hardware.noise.mains, plan.sample_rate)
    plan.check_orthogonal()
