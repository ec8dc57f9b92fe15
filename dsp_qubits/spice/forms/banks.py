"""The components of the decoupled bank: three op-amps on each line, three more to sum, and no coils."""

import math
from dataclasses import replace

import numpy as np

from dsp_qubits.blocks.decoupled import MAX_LINES, DecoupledProjector
from dsp_qubits.blocks.decoupled_circuit import Bank
from dsp_qubits.blocks.opamp import IDEAL
from dsp_qubits.graph.run import Run
from dsp_qubits.graph.settings import extreme
from dsp_qubits.spice.deck import Deck
from dsp_qubits.spice.models import OPAMP
from dsp_qubits.spice.opamp_circuits import (
    FEEDBACK_OHMS,
    Input,
    correction,
    loss_trimmer,
    op_amp,
    ratio_tolerance,
    resistor,
    summing_amplifier,
    trimmed_resistor,
)
from dsp_qubits.spice.parts import CAPACITORS, nearest
from dsp_qubits.spice.registry import one, real_form

_MIDDLE_OHMS = 47e3  # The capacitors put a resonator's input resistor as far above this as its others are below.
_PHASE_ERROR = 1e-4  # Radians that the solver's step may cost a resonator.
_LEAST_LOSS = 0.02  # The least loss that a resonator's loss trimmer can add or take away.


@real_form(
    DecoupledProjector, settings="fundamental harmonics carrier loop_gain tolerance opamp trim stock", named=True
)
def _bank(deck: Deck, block: DecoupledProjector, run: Run, net: str) -> str:
    """The input goes to the error summer's plus pin, so that the output is W, the sum of the wanted lines.

    That choice of pin reverses the sign of every offset.
    """
    if deck.only_counts and block.size > MAX_LINES:
        return _counted(deck, block, run, net)
    deck.reserve(10 * len(block.frequencies))
    bank = block.untrimmed(run) if deck.only_counts else block.bank(run)
    opamp, error = block.opamp or IDEAL, deck.net()
    lines = [_resonator(deck, block, bank, k, run.part(f"line {k}"), error) for k in range(len(bank.speeds))]
    offsets, (input_ratio, feedback_ratio) = -np.ravel(bank.summer_offsets), np.ravel(bank.ratios)
    # An integrator at 0 Hz would undo an offset that is added to W, so the trimmer then goes to the error summer.
    nulls: list[float | None] = [None] * 3  # For the summers of the error, the wanted lines and the others.
    if _has(block, "offset"):
        if bank.wanted[0] and not bank.speeds[0]:
            nulls[0] = correction(deck, OPAMP, one(bank.trims["offset"] * bank.feedback_gain))
        else:
            nulls[1] = correction(deck, OPAMP, one(bank.trims["offset"]))
    reach = 2 * len(lines) * abs(extreme(opamp.offset))

    def summer(k: int, name: str, inputs: list[Input], out: str | None = None) -> str:
        deck.remark(f"The sum of {name}")
        own, offset, gain = run.part(name), offsets[k], bank.noise_gains[k]
        return summing_amplifier(
            deck, opamp, own, inputs, offset=offset, noise_gain=gain, null=nulls[k], reach=reach, out=out
        )

    kept = summer(1, "the wanted lines", [Input(line, -1) for k, line in enumerate(lines) if bank.wanted[k]])
    others = summer(2, "the other lines", [Input(line, -1) for k, line in enumerate(lines) if not bank.wanted[k]])
    signal = Input(net, 1, input_ratio, one(bank.trims["gain"]) if _has(block, "gain") else None)
    summer(0, "the error", [signal, Input(kept, -0.5, feedback_ratio), Input(others, -1)], error)
    return kept


def _has(block: DecoupledProjector, trimmer: str) -> bool:
    return block.trim is not None and block.trim.fits(trimmer)


def _counted(deck: Deck, block: DecoupledProjector, run: Run, net: str) -> str:
    """A bank too large to build, as a small one and many copies of a resonator."""
    small = replace(block, harmonics=() if block.signed_lines % 2 else (1,), carrier=2)
    with deck.copies(block.size - small.size):
        line = _resonator(deck, small, small.untrimmed(run), -1, run, net)
        resistor(deck, line, deck.net(), FEEDBACK_OHMS, tolerance=ratio_tolerance(block.opamp or IDEAL))
    return _bank(deck, small, run, net)


def _resonator(deck: Deck, block: DecoupledProjector, bank: Bank, k: int, run: Run, error: str) -> str:
    """A Tow-Thomas loop, or at 0 Hz its first integrator alone."""
    opamp, tolerance = block.opamp or IDEAL, abs(extreme(block.tolerance))
    speed, drive, offset = float(bank.speeds[k]), float(bank.nominal_drive[k]), one(bank.offsets[..., k])
    factors = {part: one(values[..., k]) for part, values in bank.values.items()}
    losses = {part: one(np.broadcast_to(loss, bank.inverter.shape)[..., k]) for part, loss in bank.losses.items()}
    farads = nearest(CAPACITORS, 1 / (_MIDDLE_OHMS * math.sqrt(drive * (speed or drive))))
    line = f"{speed / math.tau:.6g} Hz"

    def integrator(name: str, capacitor: str, minus: str, offset: float) -> str:
        deck.passive("C", minus, out := deck.net(), farads, factors[capacitor], tolerance)
        if conductance := losses[capacitor] * speed * farads * factors[capacitor]:
            deck.element("R", minus, out, 1 / conductance, "; that capacitor's loss")
        op_amp(deck, opamp, run.part(name), "0", minus, out, offset)
        return out

    deck.remark(f"The line at {line}")
    with deck.circuit(f"the resonator at {line}"):
        resistor(deck, error, into_first := deck.net(), 1 / (drive * farads), factors["Rg"], tolerance)
        first = integrator("first", "C1", into_first, 0.0 if speed else -offset)
        if not speed:
            return first
        deck.resolve(speed, max(speed / drive, 1), _PHASE_ERROR)
        ohms, into_second = 1 / (speed * farads), deck.net()
        rounding = resistor(deck, first, into_second, ohms, factors["R2"], tolerance) / (ohms * factors["R2"])
        lag = 4 * speed / (math.tau * opamp.bandwidth) if opamp.bandwidth else 0
        reach = max(_LEAST_LOSS, 3 * sum(losses.values()), 2 * lag) if _has(block, "loss") else 0
        # The trimmer's resistor and the loss raise the gain for that offset a little, which the simulation leaves out.
        second = integrator("second", "C2", into_second, offset / (1 + reach + losses["C2"]))
        inverter = one(bank.inverter[..., k])
        inverted = summing_amplifier(deck, opamp, run.part("inverter"), [Input(second, -1, inverter)])
        if _has(block, "tuning"):
            total = ohms * factors["R1"] / (1 + one(bank.trims["tuning"][..., k])) ** 2 / rounding
            trimmed_resistor(deck, inverted, into_first, ohms, factors["R1"], tolerance, total, f"frequency, {line}")
        else:
            resistor(deck, inverted, into_first, ohms, factors["R1"], tolerance)
        if reach:
            taken = one(bank.trims["loss"][..., k]) * factors["C2"] / ohms
            loss_trimmer(deck, (second, inverted), into_second, inverter, ohms / reach, taken, f"loss, {line}")
        return first
