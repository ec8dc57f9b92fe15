"""Checks that a result holds at twice the sample rate, where no declaration vouches for the rate."""

from dataclasses import replace

import numpy as np

from dsp_qubits.base.arrays import Array
from dsp_qubits.base.errors import InputError
from dsp_qubits.circuits.program import Step
from dsp_qubits.hardware.hardware import Hardware
from dsp_qubits.hardware.part import OWNERS, Part
from dsp_qubits.simulator.backends.register import Register
from dsp_qubits.simulator.error_bars import error_of
from dsp_qubits.simulator.experiment import Experiment, Path
from dsp_qubits.simulator.outcome import Outcome
from dsp_qubits.simulator.reference import Reference
from dsp_qubits.simulator.scoring import batches, ideal_state, read_wires
from dsp_qubits.simulator.tree import Branch, leaves

_SHARE, _FLOOR = 0.05, 1e-7  # Of the infidelity, and in itself: a change within either is no news.
_NOISY_TRIALS = 16
_FEW_BITS = 12


def unconverged(experiment: Experiment, outcome: Outcome, trials: int) -> str | None:
    """A warning if the shown branch scores otherwise at twice the rate. Noise that can be switched off is left out."""
    if experiment.engine == "spice" or not (suspect := _suspect(experiment, outcome)):
        return None
    hardware, plan = experiment.hardware, experiment.widest_plan
    noises = [one for one in hardware.active if one.timing != "repeats" and _is_built_in(OWNERS[one.key])]
    quiet = hardware.replace({one.key: one.default for one in noises})
    if quiet.converter.is_on:  # Its clock would follow `oversample`.
        quiet = quiet.replace({"converter.rate": hardware.converter.ticks(plan) * plan.fundamental})
    try:
        coarse, fine = (_at(experiment, quiet, factor * plan.oversample) for factor in (1, 2))
        count = min(trials, _NOISY_TRIALS) if coarse.chain.traits.has_noise else 1
        if count == 1 and coarse.chain.traits.has_noise:
            return None
        if noises or count > 1 or experiment.program.branches:
            before = _losses(coarse, count, outcome.path)
        else:
            before = _loss(ideal_state(experiment), outcome.register, 1)
        after = _losses(fine, count, outcome.path)
    except InputError:  # Too large for memory, or of blocks that work at one rate only.
        return None
    luck = 4 * (error_of(before - after, is_certain=True) or 0)
    if not abs(before.mean() - after.mean()) > max(_SHARE * after.mean(), _FLOOR, luck):
        return None
    return (
        f"the sample rate is too low for {suspect}: the infidelity{' without noise' * bool(noises)} is "
        f"{before.mean():.3g} at oversample={plan.oversample}, and {after.mean():.3g} at twice that. Raise oversample "
        "until the result stays"
    )


def _suspect(experiment: Experiment, outcome: Outcome) -> str | None:
    """What may need a higher rate than the parts declare."""
    hardware, chain = experiment.hardware, experiment.chain
    parts = (*hardware.parts, hardware.projector_kind) if hardware.faults else ()
    is_own = any(part.undeclared(chain.kit) or not _is_built_in(type(part)) for part in parts)
    if is_own or experiment.splices or experiment.program.is_hand_wired:
        return "a block of yours, or that block depends on the rate"
    if outcome.limited:
        return "a part at its limits"
    # Without noise to dither it, the least change of a converter's input moves its rounding errors about.
    is_exact = hardware.has_exact_gates and hardware.level is None and hardware.converter.rate is None
    is_coarse = hardware.bits is not None and hardware.bits < _FEW_BITS
    return "so few bits" if is_coarse and not (is_exact or chain.traits.has_noise) else None


def _is_built_in(kind: type[Part]) -> bool:
    """The tests try each setting of such a part at a higher rate."""
    return kind.__module__.startswith("dsp_qubits.")


def _at(experiment: Experiment, hardware: Hardware, oversample: int) -> Experiment:
    plan = replace(experiment.plan, oversample=oversample)
    other = replace(experiment, hardware=hardware.replace(oversample=oversample), plan=plan, probes=())
    other.check_batch(1)
    return other


def _losses(experiment: Experiment, trials: int, path: Path) -> Array:
    """Of the first trials, on one branch."""

    def along(branch: Branch, step: Step, weights: Array) -> list[tuple[int, Array]]:
        return [(path[step.name] or 0, branch.share)]

    losses = []
    for numbers in batches(trials, experiment.batch):
        (leaf,) = leaves(experiment, machine := experiment.machine(numbers), np.ones(()), along, scored=True)
        ideal = leaf.ideal(experiment.program, forgiving=True)
        losses.append(_loss(ideal, experiment.finish(machine, leaf.register), len(numbers or [0])))
    return np.concatenate(losses)


def _loss(ideal: Reference | None, register: Register, trials: int) -> Array:
    """NaN where the ideal state is too wide to work out."""
    fidelities = None if ideal is None else ideal.fidelity(read_wires(register))
    return np.broadcast_to(np.nan if fidelities is None else 1 - fidelities, trials)
