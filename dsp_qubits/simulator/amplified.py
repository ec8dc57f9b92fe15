"""Finds out when a run is being lost to what its projectors amplify between the lines."""

from dataclasses import replace

import numpy as np

from dsp_qubits.base.arrays import power
from dsp_qubits.base.errors import InputError
from dsp_qubits.blocks.numerics import lines
from dsp_qubits.simulator.backends.register import Register
from dsp_qubits.simulator.experiment import Experiment
from dsp_qubits.simulator.outcome import Outcome

_STRAY = 0.01  # Of the power on the lines. It costs about as much fidelity.
_ROUNDING = 1e-10  # The same, where no part puts anything between the lines.
_QUIET = 1e-5  # The same without noise, where even so little may be rounding that has grown.
_GROWTH, _GROWTH_FROM_ROUNDING = 5, 1e6


def amplified(experiment: Experiment, outcome: Outcome) -> str | None:
    """Where much ends between the lines, one trial with the projector's `remedy` shows if it is to blame."""
    hardware = experiment.hardware
    if (kind := hardware.projector_kind).remedy is None:
        return None
    is_own = kind.undeclared(experiment.chain.kit) is not None
    is_clean = hardware.faults == ("projector",) and hardware.precision == "double" and not is_own
    traits = experiment.chain.traits
    least = _ROUNDING if is_clean else _STRAY if traits.has_noise or traits.drifts else _QUIET
    if (stray := _stray(outcome.register)) < least:
        return None
    other = replace(experiment, hardware=hardware.replace(projector=kind.remedy), engine="auto", probes=())
    try:
        other.check_batch(1)
    except InputError:
        return None
    *_, (_, register) = other.walk(machine := other.machine(None), outcome.path)
    growth = _GROWTH if is_clean or stray >= _STRAY else _GROWTH_FROM_ROUNDING
    if stray <= growth * (without := _stray(other.finish(machine, register))):
        return None
    return (
        f"this run is being lost to {'rounding errors' if is_clean else 'noise'} that the {kind.name or 'given'} "
        f"projector {'adds or ' * is_own}amplifies from gate to gate: the power between the lines ends at {stray:.2g} "
        f"times that on them, and with projector={kind.remedy} at {without:.2g}"
        + f". To keep this one, {kind.cure}"
        * bool(kind.cure)
    )


def _stray(register: Register) -> float:
    """The power midway between the lines, over that on them: the two have opposite signs in a frame's second half."""
    ratios = [0.0]
    for state in register.wires.values():
        frame = state.frame()
        if not np.isfinite(peak := np.abs(frame).max()):
            return np.inf
        frame = frame / (peak or 1)  # Or else its power may overflow.
        on, off = (power(lines.fold(frame, state.plan.top + odd, state.plan.window_size)).sum() for odd in (0, 1))
        ratios.append(off / max(on, np.finfo(float).tiny))
    return float(max(ratios))
