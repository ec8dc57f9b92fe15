"""The plan that some hardware gives a register, sampled as finely as its parts need."""

import warnings
from dataclasses import replace

from dsp_qubits.base import memory
from dsp_qubits.base.errors import InputError
from dsp_qubits.graph.netlist import AliasingWarning
from dsp_qubits.hardware.hardware import Hardware
from dsp_qubits.hardware.kit import Kit
from dsp_qubits.qubits.plan import Plan, audible_f0

_WIDEST_AUTO_REGISTER = 20
_FINE = 32  # The fewest samples in a boxcar window for a linear fault. Any other gets twice as many.
_WIDE = 10  # Qubits. From here on, a window is long enough for every part without further oversampling.


def splits(hardware: Hardware, qubits: int) -> bool:
    """Whether a register that starts in |0> has its qubits on separate wires."""
    is_wide = qubits > _WIDEST_AUTO_REGISTER and hardware.frequencies is None
    return hardware.layout == "split" or (hardware.layout == "auto" and is_wide)


def sampled(hardware: Hardware, plan: Plan, least: int = 1) -> Plan:
    """A plan at the `oversample` setting, or else at the least that every part declares to be enough."""
    if hardware.oversample is not None:
        return replace(plan, oversample=hardware.oversample)
    plan = replace(plan, oversample=1)
    needs = [setting.least_oversample(hardware, plan) for setting in hardware.active]
    if not hardware.has_exact_gates:  # Mixers' outputs alias at 1, which is harmless only with exact parts.
        kit = Kit(hardware, plan)
        needs += [2, hardware.projector_kind.oversample(kit)]
        kit.sample_rate *= max(needs)  # The readout makes a user's projector, whose design may need this rate.
        if kit.readout.taper == "boxcar":  # Its ends matter where a fault makes tones between the lines.
            undeclared = [setting for setting in hardware.active if setting.oversample is None]
            needs += [(_FINE if setting.is_linear else 2 * _FINE) // plan.window_size for setting in undeclared]
    return replace(plan, oversample=max([least, *needs]))


def needed_oversample(hardware: Hardware) -> int:
    """The `oversample` of a wide wire. A narrow one may get more, where that is cheap."""
    return sampled(hardware, Plan.octaves(_WIDE, hardware.f0 or 250.0)).oversample


def plan_for(hardware: Hardware, qubits: int, *, least_oversample: int = 1) -> Plan:
    """The plan of one wire that holds all the qubits."""
    if hardware.frequencies is None:
        plan = Plan.octaves(qubits, hardware.f0 or audible_f0(qubits, hardware.band), hardware.encoding)
    elif len(hardware.frequencies) == qubits:
        plan = Plan.of(hardware.frequencies, hardware.encoding)
    else:
        raise InputError(f"frequencies must have one for each of the {qubits} qubits, got {len(hardware.frequencies)}")
    return sampled(hardware, plan, least_oversample)


def wire_bytes(hardware: Hardware, samples: int) -> int:
    """The peak memory of a run whose window has this many samples: 5 windows if ideal, or else 12 frames."""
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
    if hardware.faults:
        kit = Kit(hardware, plan)
        for part in (*hardware.parts, hardware.projector_kind):
            part.check_kit(kit)
    plan.check_orthogonal()
    if plan.oversample == 1:
        _warn_of_aliases(hardware)


def _warn_of_aliases(hardware: Hardware) -> None:
    """The mixers' sum frequencies alias at the lowest rate. Warn of the first fault that makes this matter."""
    for setting in hardware.active:
        if setting.place == "gate" and setting.oversample != 1 and not callable(setting.oversample):
            message = f"oversample 1 is too coarse for {setting.key}, so the result depends on it; leave it unset"
            warnings.warn(message, AliasingWarning, stacklevel=2)
            return
