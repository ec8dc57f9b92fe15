"""Read a transmission that has been found: lock in on each burst, equalise the channel, and estimate the error."""

import math
from dataclasses import dataclass

import numpy as np

from dsp_qubits.base.arrays import Array, power
from dsp_qubits.signals.lines import correlate
from dsp_qubits.signals.series import turns
from dsp_qubits.sound.layout import Layout
from dsp_qubits.sound.sync import Recording

_TINY = 1e-30
_LEAST_PILOT_SNR = 100.0
_WEAK = 1e-3  # In power, beside the strongest line.


@dataclass(frozen=True, eq=False)
class Reception:
    """The state's phasors at unit norm, and what the recording shows about the channel.

    `noise` and `distortion` are the infidelities expected from each. `lost` holds the frequencies of the lines whose
    pilots were too faint. `separation` is 1 for two independent stereo channels and 0 for two that are the same.
    """

    phasors: Array
    speed: float
    snr_db: float
    noise: float
    distortion: float
    lost: Array
    separation: float


def receive(recording: Recording, layout: Layout, start: float, speed: float) -> Reception:
    """Demodulate the transmission that begins `start` seconds in, and plays at about `speed` times its own."""
    received, _ = _bursts(recording, layout, start, speed)
    speed *= 1 + _drift(layout, *_channels(layout, received))
    received, floor = _bursts(recording, layout, start, speed)
    before, after = _channels(layout, received)
    channel = (before + after) / 2
    singular_values = np.linalg.svd(channel, compute_uv=False)
    noise_gain = (1 / np.maximum(singular_values**2, _TINY)).sum(axis=1)  # Of the equaliser, for each line.

    copies = received[layout.channels : layout.channels + 2]
    states = _equalised(layout, channel, copies)
    energies = np.maximum(power(states).sum(axis=(1, 2)), _TINY)
    variances = floor[layout.channels : layout.channels + 2] @ noise_gain / energies + _TINY
    weights = variances[::-1] / variances.sum()  # Each copy counts by the inverse of its noise.
    scales = weights / np.sqrt(energies)
    state = _unit(np.tensordot(scales, states, 1))

    pilot_floor = np.delete(floor, [layout.channels, layout.channels + 1], axis=0).mean(axis=0)
    pilot_error = pilot_floor * noise_gain / (2 * layout.channels * power(layout.pilots("before")).mean())
    pilot_noise = float(pilot_error @ power(state).sum(axis=0))
    # Whatever the copies, or the pilots, differ by beyond their noise is distortion. It may all be in the
    # copy with the larger weight.
    copies_differ = _squared_distance(*states) - 2 * variances.sum()
    by_pilot = [np.tensordot(scales, _equalised(layout, side, copies), 1) for side in (before, after)]
    pilots_differ = _squared_distance(*by_pilot) / 4
    levels = (power(before) + power(after)).sum(axis=(1, 2))
    return Reception(
        phasors=state,
        speed=speed,
        snr_db=_snr_db(layout, received, floor),
        noise=float(weights**2 @ variances) + pilot_noise,
        distortion=float(max(copies_differ, 0) * weights.max() ** 2 + max(pilots_differ - pilot_noise, 0)),
        lost=layout.frequencies[(pilot_error * _LEAST_PILOT_SNR > 1) & (levels < _WEAK * levels.max())],
        separation=float(np.median(singular_values[:, -1] / np.maximum(singular_values[:, 0], _TINY))),
    )


def _bursts(recording: Recording, layout: Layout, start: float, speed: float) -> tuple[Array, Array]:
    """Phasors by burst, channel and line; and by burst and line, the noise power in one, as measured just above it."""
    rate = recording.rate / speed  # Samples in one of the sender's seconds.
    halves = np.concatenate([2 * layout.harmonics, 2 * layout.harmonics + 1])
    count = math.floor(layout.body * rate)
    phasors, floors = [], []
    for burst in range(layout.bursts):
        zero = start * recording.rate + layout.body_start(burst) * rate
        first = math.ceil(zero)

        def tapered(at: int, size: int, first: int = first, zero: float = zero) -> Array:
            # A Hann taper keeps the lines orthogonal over whole frames, and lets in little of DC and hum.
            taper = np.sin(np.pi * (first - zero + np.arange(at, at + size)) / (layout.body * rate)) ** 2
            return np.asarray(recording.rows(first + at, size) * taper)

        sums = correlate(tapered, count, halves, layout.plan.fundamental / 2 / rate, layout.carrier / rate)
        on_lines, between = np.split(sums * 4 / (layout.body * rate), 2, axis=1)
        phasors.append(on_lines * turns(-layout.frequencies * (first - zero) / rate))
        floors.append(power(between).mean(axis=0))
    return np.array(phasors), np.array(floors)


def _channels(layout: Layout, received: Array) -> tuple[Array, Array]:
    """From the pilots before and after: for each line, the matrix from channels sent to channels received."""
    sides = (("before", received[: layout.channels]), ("after", received[-layout.channels :]))
    before, after = (bursts.T @ np.linalg.inv(layout.pilots(side).T) for side, bursts in sides)
    return before, after


def _drift(layout: Layout, before: Array, after: Array) -> float:
    """The error left in the speed, from how far each line's phase has turned between the pilots."""
    turned = (after * before.conj()).sum(axis=(1, 2))
    radians = 2 * np.pi * layout.frequencies * (layout.body_start(layout.channels + 2) - layout.body_start(0))
    return float(np.abs(turned) * radians @ np.angle(turned) / (np.abs(turned) @ radians**2 + _TINY))


def _equalised(layout: Layout, channel: Array, copies: Array) -> Array:
    """The state as it was sent, according to each copy."""
    plain, scrambled = np.einsum("lsh,chl->csl", np.linalg.pinv(channel), copies)
    return np.stack([plain, layout.unscrambled(scrambled)])


def _unit(phasors: Array) -> Array:
    return np.asarray(phasors / max(float(np.linalg.norm(phasors)), _TINY))


def _squared_distance(one: Array, other: Array) -> float:
    """The squared distance between two sets of phasors at unit norm: about the infidelity between their states."""
    return float(power(_unit(one) - _unit(other)).sum())


def _snr_db(layout: Layout, received: Array, floor: Array) -> float:
    """The power of the bursts over that of the noise in the band that their lines span."""
    band = np.ptp(layout.frequencies) + 2 * layout.plan.fundamental
    signal = power(received).sum(axis=2).mean() / 2
    noise = floor.mean() * band * layout.body / 3  # A Hann taper's noise bandwidth is 1.5 / body.
    return float(10 * np.log10((signal + _TINY) / (noise + _TINY)))
