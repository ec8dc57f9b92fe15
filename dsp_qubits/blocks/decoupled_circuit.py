"""The circuit of a decoupled bank, and its H(s).

A summer makes the error `e = -(u + W / 2 + U)`, which drives every resonator. Two more sum the resonators of the wanted
lines into W, and the others into U. On a resonator's line the loop forces e to 0, so `-W` is `2 u` or nothing, however
the summers lag. Each resonator is a Tow-Thomas loop, in which every op-amp has its own feedback, and so is stable:

    v1 = -(e / Rg + v2 / R1) / (s C1)        an inverting integrator
    v2 = v1 / (s R2 C2)                      another, and an inverter

The capacitors' loss and the op-amps' finite gain damp it, and the op-amps' lag does the opposite. A trimmer feeds some
of v2, or of its inverse, back to the second integrator, and so cancels what is left.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from dsp_qubits.base.arrays import Array, power
from dsp_qubits.blocks.numerics.analog import Transfer
from dsp_qubits.blocks.trim import Trims

_NEWTON_STEPS = 8
_OFF_POLE = 1e-9  # In units of g: a lossless resonator's gain is taken this far from its pole.


@dataclass(frozen=True)
class Bank:
    """The bank for one real wire. The last axis runs over the resonators; drawn values have a row for each trial."""

    speeds: Array
    """The lines' angular frequencies, in radians per second."""
    wanted: Array
    loop_gain: float
    """g, in 1/s."""
    bandwidth: float | None
    """The op-amps' gain-bandwidth in Hz."""
    gain: float | None
    """Their gain at 0 Hz."""
    values: dict[str, Array]
    """Each Rg, R1, C1, R2 and C2 over its marked value."""
    losses: dict[str, Array | float]
    """The dissipation factor of each C1 and C2."""
    inverter: Array
    """The gain of each resonator's inverter, nominally 1."""
    ratios: Array
    """The error summer's gains for u and for W, over their nominal values."""
    offsets: Array
    """Of each resonator's second integrator, or of the only one at 0 Hz. The others' do not reach the output."""
    summer_offsets: Array
    """Of the summers of e, W and U."""
    trims: Trims

    @cached_property
    def nominal_drive(self) -> Array:
        return self.loop_gain * np.where(self.wanted, 2, 1) * np.where(self.speeds > 0, 1, 0.5)

    @cached_property
    def drive(self) -> Array:
        """1 / (Rg C1)."""
        return self.nominal_drive / (self.values["Rg"] * self.values["C1"])

    @cached_property
    def first(self) -> Array:
        """1 / (R1 C1). The frequency's trimmer is part of R1."""
        return self.speeds * (1 + self.trims["tuning"]) ** 2 / (self.values["R1"] * self.values["C1"])

    @cached_property
    def second(self) -> Array:
        """1 / (R2 C2)."""
        return self.speeds / (self.values["R2"] * self.values["C2"])

    @property
    def input_gain(self) -> Array:
        return self.ratios[..., :1] * (1 + self.trims["gain"])

    @property
    def feedback_gain(self) -> Array:
        return self.ratios[..., 1:] / 2

    @property
    def noise_gains(self) -> Array:
        """Of the summers of e, W and U. A resistor to ground makes the last two equal, and so their lags.

        Otherwise two mistuned resonators that lie close together, one in each sum, could keep each other ringing.
        """
        inputs = max(self.wanted.sum(), (~self.wanted).sum())
        return np.array([3.5, 1 + inputs, 1 + inputs])

    @property
    def output_offset(self) -> Array:
        """The output when there is no input."""
        error, kept, others = np.split(self.summer_offsets * self.noise_gains, 3, axis=-1)
        resonators = self.offsets * (self.speeds > 0)
        if self.speeds[0] or not self.wanted[0]:
            kept = kept + resonators[..., self.wanted].sum(axis=-1, keepdims=True)
        else:  # The integrator at 0 Hz moves W until e equals its own offset.
            others = others + resonators[..., ~self.wanted].sum(axis=-1, keepdims=True)
            kept = (error - others - self.offsets[..., :1]) / self.feedback_gain
        return self.trims["offset"] - kept

    def noise_at(self, frequencies: Array) -> Array:
        """The output's noise at each frequency in Hz, over that of one op-amp. It is that of the nominal circuit."""
        s = 2j * np.pi * frequencies + _OFF_POLE * self.loop_gain
        gains = np.zeros((2, len(s)), complex)
        powers = np.zeros((2, len(s))) + self.noise_gains[1] ** 2
        for w, drive, is_kept in zip(self.speeds, self.nominal_drive, self.wanted.tolist(), strict=True):
            denominator = s**2 + w**2
            gains[int(is_kept)] += drive * s / denominator
            first, second, inverter = power(s * (s + drive + w)), power(w * (s + w)), power(2 * w * s)
            powers[int(is_kept)] += (first + second + inverter) / power(denominator)
        (others, kept), (in_others, in_kept) = gains, powers
        total = in_kept * power(1 + others) + (in_others + self.noise_gains[0] ** 2) * power(kept)
        return np.sqrt(total / power(1 + kept / 2 + others))

    def alone(self) -> Array:
        """The gain of each resonator above 0 Hz at its own line, in a loop of unit gain without the others."""
        gains = self._resonators(1j * self.speeds + _OFF_POLE * self.loop_gain)
        return (gains / (1 + gains))[..., self.speeds > 0]

    def gain_at(self, frequency: float) -> Array:
        """H at one frequency in Hz."""
        s = 2j * math.pi * frequency + _OFF_POLE * self.loop_gain
        gains, (error, kept, others) = self._resonators(s), 1 / (1 + self._inverse_gain(s) * self.noise_gains)
        kept = kept * gains[..., self.wanted].sum(axis=-1, keepdims=True)
        others = others * gains[..., ~self.wanted].sum(axis=-1, keepdims=True)
        return self.input_gain * error * kept / (1 + error * (self.feedback_gain * kept + others))

    @cached_property
    def transfer(self) -> Transfer:
        """H(s), from the eigenvalues of the closed loop."""
        a, b, c = self._state_space()
        values, vectors = np.linalg.eig(a)
        shares = np.linalg.solve(vectors, b[..., np.newaxis])[..., 0]
        residues = self.input_gain * (c @ vectors) * shares * (1 + np.sign(values.imag))
        # One pole of each pair stands for both. Where a trial has fewer real poles, the others fill its row.
        upper = np.argsort(-values.imag, axis=-1)[..., : (values.imag >= 0).sum(axis=-1).max()]
        poles, residues = (np.take_along_axis(array.astype(complex), upper, -1) for array in (values, residues))
        return Transfer(poles, residues, exact_at=tuple((self.speeds / (2 * math.pi)).tolist()))

    @property
    def _lag(self) -> float:
        return 1 / (2 * math.pi * self.bandwidth) if self.bandwidth else 0.0

    def _inverse_gain(self, s: Array | complex) -> Array | complex:
        """1 / A(s), where A is an op-amp's open-loop gain."""
        return self._lag * s + (1 / self.gain if self.gain else 0.0)

    def _integrators(self, s: Array | complex) -> tuple[Array, Array]:
        """The integrators are `first / a` and, with the inverter, `second / b`: a and b. Both are s if all is ideal."""
        error = self._inverse_gain(s)
        a = (s + self.losses["C1"] * self.speeds) * (1 + error) + error * (self.drive + self.first)
        b = (s + self.losses["C2"] * self.speeds) * (1 + error) + error * self.second - self.trims["loss"] * self.speeds
        return a, b * (1 + (1 + self.inverter) * error) / self.inverter

    def _resonators(self, s: Array | complex) -> Array:
        a, b = self._integrators(s)
        return self.drive / (a + self.first * self.second / b)

    def _modes(self) -> tuple[Array, Array, Array]:
        """Each resonator's pole and residue, and a constant that stands for the op-amps' own poles, far above."""
        squared, is_resonant = self.first * self.second, self.speeds > 0
        h = 1e-3 * (self.speeds + self.loop_gain)  # The step of the central difference.

        def polynomial(s: Array) -> Array:
            a, b = self._integrators(s)
            return np.where(is_resonant, a * b + squared, a)

        poles = 1j * np.sqrt(squared * self.inverter)
        for _ in range(_NEWTON_STEPS):
            slope = (polynomial(poles + h) - polynomial(poles - h)) / (2 * h)
            poles = poles - (step := polynomial(poles) / slope)
            if np.abs(step / h).max() < 1e-7:
                break
        residues = self.drive * np.where(is_resonant, 2 * self._integrators(poles)[1], 1) / slope
        s = self.speeds + self.loop_gain
        return poles, residues, (self._resonators(s) - residues / (s - poles)).real

    def _state_space(self) -> tuple[Array, Array, Array]:
        """A, B and C of the closed loop. The states are each resonator's real and imaginary part, and e, W and U."""
        (poles, residues, direct), count = self._modes(), len(self.speeds)
        batch, size = poles.shape[:-1], 2 * count + 3
        real, imag = np.arange(count), np.arange(count, 2 * count)
        e, w, u = summers = range(2 * count, size)
        a, b = np.zeros((*batch, size, size)), np.zeros((*batch, size))
        a[..., real, real] = a[..., imag, imag] = poles.real
        a[..., real, imag], a[..., imag, real] = -poles.imag, poles.imag
        a[..., real, e], a[..., imag, e] = residues.real, residues.imag
        # A summer's row is its input less its output, which is what moves that output.
        for row, members in ((w, self.wanted), (u, ~self.wanted)):
            a[..., row, real], a[..., row, e] = members, direct[..., members].sum(axis=-1)
        a[..., e, w], a[..., e, u], b[..., e] = -self.feedback_gain[..., 0], -1, 1
        divisors = 1 + self._inverse_gain(0.0) * self.noise_gains  # Of the summers' gains at 0 Hz.
        a[..., summers, summers] = -divisors
        used = np.arange(size) if self.speeds[0] else np.delete(np.arange(size), count)  # An integrator is real.
        if self._lag:
            rates = np.append(np.ones(2 * count), 1 / (self._lag * self.noise_gains))
            a, b, c = a * rates[:, np.newaxis], b * rates, np.eye(size)[w]
        else:  # The summers follow at once, so their states are eliminated.
            b, used = a[..., e] / divisors[0], used[:-3]
            c = np.pad(self.wanted / divisors[1], (0, count + 3))
            others = np.pad(~self.wanted / divisors[2], (0, count + 3))
            a = a - b[..., np.newaxis] * (self.feedback_gain * c + others)[..., np.newaxis, :]
        return a[..., used[:, np.newaxis], used], b[..., used], c[used]
