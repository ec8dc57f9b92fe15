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
from dsp_qubits.spice.registry import on_each_rail, one
from dsp_qubits.spice.stages import (
    FEEDBACK_OHMS,
    Input,
    correction,
    loss_trimmer,
    op_amp,
    ratio_tolerance,
    resistor,
    summing_stage,
    trimmed_resistor,
)
from dsp_qubits.spice.values import CAPACITORS, nearest

_MIDDLE_OHMS = 47e3  # The capacitors put a resonator's input resistor as far above this as its others are below.
_PHASE_ERROR = 1e-4  # Radians that the solver's step may cost a resonator.
_LEAST_LOSS = 0.02  # That the trimmer for it reaches, either way.


def _bank(deck: Deck, block: DecoupledProjector, run: Run, net: str) -> str:
    """The input goes to the error summer's plus pin, so that W is the output. Every offset changes sign with it."""
    if deck.only_counts and block.size > MAX_LINES:
        return _counted(deck, block, run, net)
    deck.reserve(10 * len(block.frequencies))
    bank, opamp, error = block.untrimmed(run) if deck.only_counts else block.bank(run), block.opamp or IDEAL, deck.net()
    lines = [_resonator(deck, block, bank, k, run.part(f"line {k}"), error) for k in range(len(bank.speeds))]
    offsets, (input_ratio, feedback_ratio) = -np.ravel(bank.summer_offsets), np.ravel(bank.ratios)
    # An integrator at 0 Hz would undo an offset that is added to W, so the trimmer then goes to the error summer.
    nulls: list[float | None] = [None] * 3
    if _has(block, "offset"):
        is_held = bank.wanted[0] and not bank.speeds[0]
        nulls[0 if is_held else 1] = correction(
            deck, OPAMP, one(bank.trims["offset"] * (bank.feedback_gain if is_held else 1))
        )

    def summer(k: int, name: str, inputs: list[Input], out: str | None = None) -> str:
        deck.remark(f"The sum of {name}")
        return summing_stage(
            deck,
            opamp,
            run.part(name),
            inputs,
            offset=offsets[k],
            noise_gain=bank.noise_gains[k],
            null=nulls[k],
            reach=2 * len(lines) * abs(extreme(opamp.offset)),
            out=out,
        )

    kept, others = (
        summer(
            k, name, [Input(line, -1) for line, wanted in zip(lines, bank.wanted, strict=True) if wanted == (k == 1)]
        )
        for k, name in ((1, "the wanted lines"), (2, "the other lines"))
    )
    signal = Input(net, 1, input_ratio, one(bank.trims["gain"]) if _has(block, "gain") else None)
    summer(0, "the error", [signal, Input(kept, -0.5, feedback_ratio), Input(others, -1)], error)
    return kept


on_each_rail(
    DecoupledProjector, settings="fundamental harmonics carrier loop_gain tolerance opamp trim stock", named=True
)(_bank)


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
        reach = max(_LEAST_LOSS, 3 * sum(losses.values()), 2 * lag) * _has(block, "loss")
        # The trimmer's resistor and the loss raise the gain for that offset a little, which the simulation leaves out.
        second = integrator("second", "C2", into_second, offset / (1 + reach + losses["C2"]))
        inverter = one(bank.inverter[..., k])
        inverted = summing_stage(deck, opamp, run.part("inverter"), [Input(second, -1, inverter)])
        if _has(block, "tuning"):
            total = ohms * factors["R1"] / (1 + one(bank.trims["tuning"][..., k])) ** 2 / rounding
            trimmed_resistor(deck, inverted, into_first, ohms, factors["R1"], tolerance, total, f"frequency, {line}")
        else:
            resistor(deck, inverted, into_first, ohms, factors["R1"], tolerance)
        if reach:
            taken = one(bank.trims["loss"][..., k]) * factors["C2"] / ohms
            loss_trimmer(deck, (second, inverted), into_second, inverter, ohms / reach, taken, f"loss, {line}")
        return first
