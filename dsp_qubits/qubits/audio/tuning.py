"""Where a waveform's lines go in the audio band, and at what rate they are sampled."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from dsp_qubits.base.arrays import Array
from dsp_qubits.base.errors import InputError, below_nyquist, integer, number, shown
from dsp_qubits.qubits.audio.chord import chord_plan, is_chord
from dsp_qubits.qubits.plan import Plan
from dsp_qubits.signals.series import Series

Carrier = bool | float | Literal["chord"] | None
"""None for no carrier, True for one just high enough, its frequency in Hz, or "chord" for one that makes a chord."""

LOWEST_HEARD, HIGHEST_HEARD = 20.0, 20_000.0

_RATES = (48_000, 96_000, 192_000)
_CLEARLY_HEARD = 16_500.0
_LOWEST_NOTE = 200.0
_TOO_LOW = 100.0  # Hz. Small loudspeakers give next to nothing below it.
_LONGEST = 1e7  # Seconds: far beyond any use, and short of where a phase loses its precision.


@dataclass(frozen=True)
class Tuning:
    """Harmonic k sounds at `carrier + k * fundamental` Hz. A carrier of 0 is none."""

    fundamental: float
    carrier: float
    sample_rate: int

    @property
    def step(self) -> float:
        return self.fundamental / self.sample_rate

    @property
    def offset(self) -> float:
        return self.carrier / self.sample_rate

    @property
    def band(self) -> tuple[float, float]:
        """The harmonics strictly between these two can be sampled without aliasing."""
        high = (self.sample_rate / 2 - self.carrier) / self.fundamental
        return (-self.carrier / self.fundamental if self.carrier else -high), high

    def play(self, series: Series, count: int, start: int = 0) -> Iterator[Array]:
        """Chunks of a series' waveform."""
        return series.chunks(self.step, count, start=start, offset=self.offset)

    def count(self, duration: float) -> int:
        """The number of samples in a duration that a user gave."""
        return max(round(number("duration", duration, above=0, most=_LONGEST) * self.sample_rate), 1)

    def loop_length(self, duration: float) -> int:
        """The samples in a whole number of frames, at least one, that last about `duration`.

        Among the numbers within 2%, it takes the one that ends nearest to a sample and to a whole cycle of the carrier,
        so that the loop does not click.
        """
        nearest = max(round(self.count(duration) * self.step), 1)
        reach = min(nearest // 50, 2000)
        frames = nearest + np.array(sorted(range(-reach, reach + 1), key=abs))
        counts = np.rint(frames / self.step)
        mismatch = np.abs(counts * self.step - frames) / self.step
        if self.carrier:
            mismatch += np.abs(counts * self.offset - np.rint(counts * self.offset)) / self.offset
        if counts[0] > _LONGEST * self.sample_rate:
            raise InputError(f"one frame would last {1 / self.fundamental:.3g} s; give a higher pitch")
        return int(counts[mismatch.round(4).argmin()])


def fundamental_at(pitch: float | None, plan: Plan) -> float:
    """The fundamental that puts the slowest qubit at `pitch` Hz, or the plan's own."""
    return plan.fundamental if pitch is None else number("pitch", pitch, above=0) / min(plan.harmonics)


def carrier_frequency(carrier: Carrier, fundamental: float, top: int) -> float:
    """A carrier in Hz. An automatic one is a harmonic, so that a frame is still a period."""
    if carrier is None or carrier is False:
        return 0.0
    if carrier is True:
        return (top + math.ceil(_LOWEST_NOTE / fundamental - 1e-9)) * fundamental
    if is_chord(carrier):
        return (3 * top + 2) * fundamental
    if isinstance(carrier, str):
        raise InputError(f'carrier must be True, a frequency in Hz or "chord", got {shown(carrier)}')
    return number("carrier", carrier, above=0)


def lowered(fundamental: float, top: int, carrier: Carrier, ceiling: float) -> float:
    """The fundamental, as few octaves down as will put every line below `ceiling` and, on a carrier, above 0 Hz."""
    centre = _LOWEST_NOTE if _follows_pitch(carrier) else carrier_frequency(carrier, fundamental, top)
    if centre + 1 > ceiling:
        raise InputError(f"the carrier must be below {ceiling:.6g} Hz, got {centre:.6g}")
    while not _fits(fundamental, top, carrier, ceiling):
        fundamental /= 2
    return fundamental


def _follows_pitch(carrier: Carrier) -> bool:
    return carrier is True or is_chord(carrier)


def _fits(fundamental: float, top: int, carrier: Carrier, ceiling: float) -> bool:
    centre, reach = carrier_frequency(carrier, fundamental, top), top * fundamental
    return centre + reach < ceiling and not 0 < centre <= reach


def tune(fundamental: float, top: int, carrier: Carrier, sample_rate: int | None, *, fixed: bool) -> Tuning:
    """A tuning that holds every harmonic up to `top`, at a rate that common players play unless one is given.

    If none does, the waveform is slowed by octaves, or refused when its pitch is `fixed`.
    """
    rates = _RATES if sample_rate is None else (_whole(sample_rate),)
    audible = min(_CLEARLY_HEARD, 0.48 * rates[0])
    if not fixed and not _fits(fundamental, top, carrier, audible if _follows_pitch(carrier) else rates[-1] / 2):
        ceiling = audible if isinstance(carrier, bool | str | None) else rates[-1] / 2
        fundamental = lowered(fundamental, top, carrier, ceiling)
    centre, reach = carrier_frequency(carrier, fundamental, top), top * fundamental
    if 0 < centre <= reach:
        raise InputError(f"carrier must be above the state's highest line, {reach:.10g} Hz, got {centre:.10g}")
    below_nyquist("the highest line at this pitch", centre + reach, rates[-1])
    return Tuning(fundamental, centre, next(rate for rate in rates if centre + reach < rate / 2))


def usual_carrier(plan: Plan, carrier: Carrier = None) -> Carrier:
    """In the `quadrature` encoding a line and its mirror image are two basis states, so it needs a carrier."""
    return plan.encoding == "quadrature" if carrier is None else carrier


def tuned(
    plan: Plan, pitch: float | None, carrier: Carrier, sample_rate: int | None, *, for_player: bool = False
) -> tuple[Plan, Tuning, str | None]:
    """The plan on which a register sounds, its tuning, and a remark if that is at another speed than was asked.

    A file keeps the register's own pitch where it can. For a player, one that is too low to hear is raised by octaves.
    """
    plan = chord_plan(plan) if is_chord(carrier) else plan
    asked = fundamental_at(pitch, plan)
    octaves = _octaves_up(plan, sample_rate) if for_player and pitch is None and not carrier else 0
    tuning = tune(asked * 2**octaves, plan.top, carrier, sample_rate, fixed=pitch is not None)
    remark = slowing_note(asked, tuning)
    if octaves:
        remark = (
            f"The state is too low to hear, so it is played {octaves} {'octaves' if octaves > 1 else 'octave'} higher."
        )
    return plan.tuned(tuning.fundamental), tuning, remark


def _octaves_up(plan: Plan, sample_rate: int | None) -> int:
    """How many octaves bring a low state's lowest line up to 200 Hz, or as near as its highest line allows."""
    lowest = plan.fundamental * (1 if plan.is_octaves else int(np.abs(plan.lines).min()))
    if not 0 < lowest < _TOO_LOW:
        return 0
    room = min(_CLEARLY_HEARD, 0.48 * (sample_rate or _RATES[0])) / (plan.top * plan.fundamental)
    wanted, allowed = math.ceil(math.log2(_LOWEST_NOTE / lowest) - 1e-9), math.floor(math.log2(room))
    return max(min(wanted, allowed), 0)


def _whole(sample_rate: float) -> int:
    is_whole_float = isinstance(sample_rate, float) and sample_rate.is_integer()
    return integer("sample_rate", int(sample_rate) if is_whole_float else sample_rate, least=1, most=2**29 - 1)


def slowing_note(asked: float, tuning: Tuning) -> str | None:
    """A message for the listener if `tune` had to slow the waveform."""
    slowed = asked / tuning.fundamental
    return f"The waveform is played {slowed:.0f} times slower, so that its highest line fits." if slowed > 1 else None


def hearing_note(frequencies: Sequence[float]) -> str | None:
    """Which qubits can be heard, if not all can."""
    low = [qubit for qubit, frequency in enumerate(frequencies) if frequency < LOWEST_HEARD]
    high = [qubit for qubit, frequency in enumerate(frequencies) if frequency > HIGHEST_HEARD]
    if not low and not high:
        return None
    heard = [qubit for qubit in range(len(frequencies)) if qubit not in low + high]
    parts = [f"{_named(heard)} can be heard"]
    if low:
        parts.append(f"{_named(low)}, below {LOWEST_HEARD:g} Hz, at most as beats")
    if high:
        parts.append(f"{_named(high)}, above {HIGHEST_HEARD / 1000:g} kHz, not at all")
    return f"The register is exported whole, but does not fit the audio band: {'; '.join(parts)}."


def _named(qubits: list[int]) -> str:
    if len(qubits) < 2:
        return f"qubit {qubits[0]}" if qubits else "no qubit"
    if len(qubits) > 2 and qubits[-1] - qubits[0] == len(qubits) - 1:
        return f"qubits {qubits[0]} to {qubits[-1]}"
    return f"qubits {', '.join(map(str, qubits[:-1]))} and {qubits[-1]}"


def joined(*notes: str | None) -> str | None:
    """The notes that there are, as one message."""
    return " ".join(note for note in notes if note) or None
