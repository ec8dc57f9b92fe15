"""A register as a chord: its `2**N` basis states on the harmonics `2**N` to `2**(N + 1) - 1` of one root.

On octaves in the `quadrature` encoding, each basis state is one line, and the lines are `2 f0` apart. A carrier at
`(3 * 2**N - 1) f0` therefore makes them those harmonics of `2 f0`, with the state of all zeros on top.
"""

import math
from typing import Final

import numpy as np

from dsp_qubits.qubits.banks import lock_in_bank, oscillator_bank, read_lines, sound_lines
from dsp_qubits.qubits.plan import HIGHEST_F0, Plan
from dsp_qubits.signals.series import Series

CHORD: Final = "chord"


def is_chord(carrier: object) -> bool:
    return isinstance(carrier, str) and carrier == CHORD


def chord_plan(plan: Plan) -> Plan:
    """The plan on which a register sounds as a chord. Its lowest note is at 250 Hz, or up to 2 kHz for a long frame."""
    octaves_up = min(max(plan.qubits - 6, 0), 3)
    lowest = HIGHEST_F0 * 2**octaves_up
    oversample = plan.oversample if _is_own_chord(plan) else 1
    return Plan.octaves(plan.qubits, math.ldexp(lowest, -plan.qubits - 1), "quadrature", oversample)


def chord_series(series: Series, plan: Plan, frames: int = 1) -> Series:
    """The waveform of some frames on `plan`, as it is on `chord_plan(plan)`.

    On another encoding, or off the octaves, a bank of lock-ins reads the wire and drives an oscillator for each note.
    The lock-ins pass what lies less than one fundamental from a line, so the noise of a long recording comes through.
    """
    if _is_own_chord(plan):
        return series
    new, sidebands = chord_plan(plan), np.arange(1 - frames, frames)[:, np.newaxis]
    lines = series.coefficients[series.top + frames * plan.lines + sidebands]
    amplitudes = lock_in_bank(sound_lines(lines, plan, real=False), plan)
    notes = read_lines(oscillator_bank(amplitudes, new), new)
    return Series.of_lines((frames * new.lines + sidebands).ravel(), notes.ravel())


def chord_note(plan: Plan) -> str | None:
    """A message for the listener if the chord is not the wire's own waveform."""
    if _is_own_chord(plan):
        return None
    cause = "its qubits are not octaves" if plan.encoding == "quadrature" else f"it is in the {plan.encoding} encoding"
    return f"The wire has no chord of its own, since {cause}: lock-ins read it, and each drives one note."


def notes_of(qubits: int, fundamental: float) -> dict[float, str]:
    """From the frequency of each note, lowest first, to its basis state."""
    size = 2**qubits
    return {2 * fundamental * (size + step): f"{size - 1 - step:0{qubits}b}" for step in range(size)}


def _is_own_chord(plan: Plan) -> bool:
    return plan.encoding == "quadrature" and plan.is_octaves
