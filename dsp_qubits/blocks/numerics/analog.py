"""Analog filters, each described once. Its stream, its periodic steady state and its SPICE form all come from that."""

import math
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any, Literal

import numpy as np

from dsp_qubits.base.arrays import Array
from dsp_qubits.base.cache import cached_table
from dsp_qubits.blocks.numerics.primitives import Filter
from dsp_qubits.blocks.numerics.sampled import Sampled
from dsp_qubits.graph.run import Run

Kind = Literal["low", "band", "high"]

_SHORT_PERIOD = 4096
_APART = 1e-5  # The two poles of a critically damped section are kept this far apart, so that each has a residue.


@dataclass(frozen=True)
class Transfer:
    """H(s) by its impulse response: `direct` times the impulse, plus the real part of `sum(residues * exp(poles t))`.

    Poles and residues are in 1/s, along the last axis. With tolerances, each array has a row for each trial.
    """

    poles: Array
    residues: Array
    direct: Array | float = 0.0
    exact_at: tuple[float, ...] = ()
    """Frequencies in Hz at which the sampled model is made to equal H(s). There must be poles enough near them."""

    def __call__(self, frequencies: Array) -> Array:
        """The analog gain at each of a list of frequencies in Hz."""
        s = 2j * np.pi * np.asarray(frequencies)
        poles, residues = self.poles[..., np.newaxis], self.residues[..., np.newaxis]
        return self.direct + (residues / (s - poles) + residues.conj() / (s - poles.conj())).sum(axis=-2) / 2

    def sampled(self, sample_rate: float) -> Sampled:
        model = Sampled.of(self.poles / sample_rate, self.residues / sample_rate, self.direct)
        frequencies = np.array(self.exact_at)
        return model.pinned(2 * np.pi / sample_rate * frequencies, self(frequencies)) if self.exact_at else model

    def _sampled_rows(self, sample_rate: float) -> Sampled:
        """Many parts have the same single pole, since a trimmer moves in steps. Each distinct one is fitted once."""
        if self.poles.shape[-1] > 1:
            return self.sampled(sample_rate)
        rows = np.concatenate(np.broadcast_arrays(self.poles, self.residues, self.direct), axis=-1)
        _, first, which = np.unique(rows[:, 0], return_index=True, return_inverse=True)
        if not np.array_equal(rows[first][which], rows):  # Equal poles have different gains.
            return self.sampled(sample_rate)
        poles, residues, direct = np.split(rows[first], 3, axis=-1)
        model = Transfer(poles, residues, direct.real, self.exact_at).sampled(sample_rate)
        return Sampled(model.head[which], model.poles[which], model.weights[which])

    def response(self, frequencies: Array, sample_rate: float) -> Array:
        """The gain of the sampled model."""
        angles = 2 * np.pi / sample_rate * np.asarray(frequencies)
        return self.sampled(sample_rate).response(angles.ravel()).reshape(self.poles.shape[:-1] + angles.shape)

    def start(self, run: Run, *, periodic: bool) -> Filter:
        """A function from samples to samples: a stream from rest, or from one period to its steady state."""
        poles, residues = np.broadcast_arrays(self.poles, self.residues)
        period = run.period or 1
        if poles.ndim > 1:
            model, key = self._sampled_rows(run.sample_rate), None
        else:
            arrays = (np.asarray(array, complex).tobytes() for array in (poles, residues))
            key = (*arrays, float(self.direct), self.exact_at, run.sample_rate)
            model = _shared_model(key)
        if not periodic:
            return model.stream(run)
        return model.steady(lambda: _shared_gains(key, period) if key else model.gains(period))


@lru_cache(maxsize=256)
def _shared_model(key: tuple[Any, ...]) -> Sampled:
    """Filters without tolerances are alike in every gate."""
    poles, residues, direct, exact_at, rate = key
    return Transfer(np.frombuffer(poles, complex), np.frombuffer(residues, complex), direct, exact_at).sampled(rate)


@cached_table
def _shared_gains(key: tuple[Any, ...], period: int) -> Array:
    return _shared_model(key).gains(period)


@dataclass(frozen=True)
class Section:
    """A resistor and a capacitor with their corner at `frequency` Hz; or, with a `q`, a series RLC tuned to it.

    Arrays stand for sections in parallel, along the last axis, and may have a row for each trial.

    >>> abs(Section("high", 50.0).transfer([50.0, 5e4])).round(4)
    array([0.7071, 1.    ])
    """

    kind: Kind
    frequency: Array | float
    q: Array | float | None = None

    @classmethod
    def of_poles(cls, first: float, second: float | None = None) -> "Section":
        """A low-pass of one real pole, or of two in series, by their corners."""
        if second is None:
            return cls("low", first)
        return cls("low", middle := math.sqrt(first * second), middle / (first + second))

    @property
    def transfer(self) -> Transfer:
        """Of the sum of the sections' outputs."""
        w = 2 * np.pi * np.atleast_1d(self.frequency)
        direct = float(w.shape[-1]) if self.kind == "high" else 0.0
        if self.q is None:
            return Transfer(-w, -w if direct else w, direct)
        damping = 0.5 / np.asarray(self.q)
        root = np.sqrt(damping**2 - 1 + 0j)
        root = np.where(np.abs(root) < _APART, _APART, root)
        first, second = -damping + root, -damping - root

        def residue(pole: Array, other: Array) -> Array:
            return w * {"low": 1, "band": 2 * damping * pole, "high": pole**2}[self.kind] / (pole - other)

        if (root.real == 0).all():  # One pole of each conjugate pair stands for both.
            return Transfer(w * first, 2 * residue(first, second), direct)
        residues = np.concatenate([residue(first, second), residue(second, first)], axis=-1)
        return Transfer(np.concatenate([w * first, w * second], axis=-1), residues, direct)

    def start(self, run: Run, *, periodic: bool) -> Filter:
        is_one = isinstance(self.frequency, float) and not isinstance(self.q, np.ndarray)
        if periodic and is_one and (run.period or 0) <= _SHORT_PERIOD:
            return _steady_pole(self, run.sample_rate, run.period)
        return self.transfer.start(run, periodic=periodic)

    def bilinear(self, sample_rate: float) -> Array:
        """(b0, b1, b2, 1, a1, a2) by the bilinear transform, which is exact at `frequency` and warps the rest."""
        k = np.tan(math.pi / sample_rate * np.atleast_1d(self.frequency))[..., np.newaxis]
        if self.q is None:
            numerators = {"low": k * [1, 1, 0], "high": np.ones_like(k) * [1, -1, 0]}
        else:
            band = k / np.atleast_1d(self.q)[..., np.newaxis] * [1, 0, -1]
            numerators = {"low": k**2 * [1, 2, 1], "band": band, "high": np.ones_like(k) * [1, -2, 1]}
        denominator = np.sum(list(numerators.values()), axis=0)
        return np.concatenate([numerators[self.kind], denominator], axis=-1) / denominator[..., :1]

    def each(self) -> list["Section"]:
        """The sections of one trial, one by one."""
        frequencies = np.ravel(self.frequency).tolist()
        qs = [None] * len(frequencies) if self.q is None else np.resize(self.q, len(frequencies)).tolist()
        return [replace(self, frequency=frequency, q=q) for frequency, q in zip(frequencies, qs, strict=True)]


@lru_cache(maxsize=256)
def _steady_pole(pole: Section, sample_rate: float, period: int | None) -> Filter:
    """Every mixer has the same pole. On a short period, finding its gains again takes longer than applying them."""
    return pole.transfer.start(Run(sample_rate, period=period), periodic=True)


def in_parallel(transfers: list[Transfer], gain: Array | float = 1.0) -> Transfer:
    """`gain` times the sum of some filters' outputs."""
    poles = np.concatenate([transfer.poles for transfer in transfers], axis=-1)
    residues = np.concatenate([transfer.residues for transfer in transfers], axis=-1)
    return Transfer(poles, gain * residues, gain * sum(transfer.direct for transfer in transfers))
