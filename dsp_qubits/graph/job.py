"""One checked request for a graph's samples, which are then made a chunk at a time."""

import math
import warnings
from collections.abc import Generator, Mapping, Sequence

import numpy as np

from dsp_qubits.base import memory
from dsp_qubits.base.arrays import Array
from dsp_qubits.base.errors import InputError, integer, number, unknown
from dsp_qubits.graph.randomness import settle_seed
from dsp_qubits.graph.rates import scaled
from dsp_qubits.graph.run import Run
from dsp_qubits.graph.staggered import Staggered
from dsp_qubits.graph.wire import Wire, as_wire
from dsp_qubits.signals.audio.player import DropoutWarning
from dsp_qubits.signals.signal import Signal

Wires = Wire | Sequence[Wire] | Mapping[str, Wire]
Signals = Signal | tuple[Signal, ...] | dict[str, Signal]

DEFAULT_RATE = 48_000
MAX_TRIALS = 100_000
_CHUNK = 2**16  # Samples over all trials: a few wires of this size stay in the processor's cache.
_FEW_BLOCKS = 16  # With no more blocks than this, twice that chunk is quicker: the two threads meet less often.
_LEAN_CHUNK = 2**15  # For streams, which are there to save memory.
_LIVE_CHUNK = 2**10  # For streams with a knob, a microphone or an iterator.


def listed(wires: Wires) -> list[Wire]:
    """The wires of any of the forms that `simulate` takes."""
    values = wires.values() if isinstance(wires, Mapping) else wires if isinstance(wires, list | tuple) else [wires]
    if not values:
        raise InputError("there are no wires to run")
    return [as_wire(wire) for wire in values]


class Job:
    """Without a duration it lasts until its last tape has ended, or for ever if it has none."""

    def __init__(
        self,
        wires: Wires,
        duration: float | None,
        sample_rate: float | None,
        seed: int | None,
        trials: int | None = None,
        chunk: int | None = None,
        *,
        lean: bool = True,
        compiled: bool = True,
    ) -> None:
        self.wires = wires
        self.rate = getattr(wires, "sample_rate", DEFAULT_RATE) if sample_rate is None else sample_rate
        number("sample_rate", self.rate, above=0)
        self._count = None if duration is None else _count_of(duration, self.rate)
        batch = None if trials is None else range(integer("trials", trials, least=1, most=MAX_TRIALS))
        self.run = Run(float(self.rate), settle_seed(seed), batch)
        self._scheduler = Staggered(listed(wires), self.run, compiled=compiled)
        self.sources = self._scheduler.sources
        self.ratios, top = self._scheduler.output_rates, self._scheduler.top_rate
        self.rows = trials or 1
        self.position = 0
        """The run's samples so far."""
        is_small = len(self._scheduler.netlist.nodes) <= _FEW_BLOCKS
        self._is_live = is_live = any(source.is_live for source in self.sources.values())
        usual_chunk = (_LIVE_CHUNK if is_live else _LEAN_CHUNK) if lean else 2 * _CHUNK if is_small else _CHUNK
        size = (
            math.ceil(max(usual_chunk // self.rows, 256) / top) if chunk is None else integer("chunk", chunk, least=1)
        )
        self.chunk = self._whole_spans(min(size, self.count))
        memory.require(64 * self.rows * int(self.chunk * top), f"a chunk of {int(self.chunk * top)} samples")

    @property
    def count(self) -> float:
        """The run's samples in all, or infinity while no end is known."""
        if self._count is not None:
            return self._count
        return max((tape.length for tape in self.sources.values() if tape.length is not None), default=math.inf)

    def require_end(self, function: str) -> int:
        if self.count == math.inf:
            raise InputError(
                f"{function} needs a finite duration, unless the graph has a Playback of samples or a file that ends; "
                "stream and play can run for ever"
            )
        return int(self.count)

    def advance(self, count: int, then: int = 0) -> list[Array]:
        """Each wire over the next `count` samples, rounded up to whole spans, or over as many as are left."""
        first, count = self.position, self._whole_spans(min(count, self.count - self.position))
        then = 0 if self._is_live else self._whole_spans(max(min(then, self.count - first - count), 0))
        outputs = self._scheduler.advance(count, then)
        self.position = int(min(first + count, self.count))  # An iterator may have ended meanwhile.
        return [
            np.broadcast_to(samples[..., : end - start], (*self.run.batch, end - start))
            for samples, start, end in zip(outputs, self.sizes(first), self.sizes(self.position), strict=True)
        ]

    def chunks(self) -> Generator[tuple[int, list[Array]], None, None]:
        """The run's first sample in each chunk, and the wires."""
        try:
            while (first := self.position) < self.count:
                outputs = self.advance(self.chunk, self.chunk)
                if self.position > first:
                    yield first, outputs
        finally:
            self.close()
        if count := self.dropouts:
            message = f"the microphone had {count} drop-out{'s' * (count > 1)}: its samples were not read in time"
            warnings.warn(message, DropoutWarning, stacklevel=3)

    @property
    def knobs(self) -> dict[str, float]:
        return {name: source.value for name, source in self.sources.items() if source.value is not None}

    def set(self, name: str, value: float) -> None:
        if not isinstance(name, str) or name not in self.knobs:
            raise unknown("knob", name, self.knobs)
        self.sources[name].value = number(f"the value of the knob {name}", value)

    @property
    def dropouts(self) -> int:
        return sum(source.dropouts for source in self.sources.values())

    def close(self) -> None:
        for source in self.sources.values():
            source.close()

    def sizes(self, count: int) -> list[int]:
        """The samples of each wire that fall within the first `count` of the run's."""
        return [math.ceil(count * ratio) for ratio in self.ratios]

    def signals(self, first: int, arrays: list[Array]) -> Signals:
        """Signals in the form in which the wires came."""
        signals = [
            Signal(x, scaled(self.rate, ratio), float(start / ratio) / self.rate)
            for x, ratio, start in zip(arrays, self.ratios, self.sizes(first), strict=True)
        ]
        if isinstance(self.wires, Mapping):
            return dict(zip(self.wires, signals, strict=True))
        return tuple(signals) if isinstance(self.wires, list | tuple) else signals[0]

    def one_rate(self, what: str) -> float:
        """The rate of the one wire, or of the pair, that makes a sound."""
        if len(self.ratios) > 2:
            raise InputError(f"{what} takes one wire or a pair, got {len(self.ratios)}")
        left, right = (scaled(self.rate, self.ratios[place]) for place in (0, -1))
        if left != right:
            raise InputError(f"the two wires of a sound must have one rate, got {left:.10g} and {right:.10g} Hz")
        return left

    def _whole_spans(self, count: float) -> int:
        return int(count) + -int(count) % self._scheduler.span


def as_sound(arrays: list[Array]) -> Array:
    """One wire as it is, or a pair as the two rails of one."""
    left, *right = arrays
    if right and "c" in (left.dtype.kind, right[0].dtype.kind):
        raise InputError("a complex wire is already stereo: give it alone")
    return left + 1j * right[0] if right else left


def _count_of(duration: float, rate: float) -> float:
    if isinstance(duration, float) and duration == math.inf:
        return duration
    count = round(number("duration x sample_rate", number("duration", duration, above=0) * rate))
    if count < 1:
        raise InputError(f"duration must cover at least one sample ({1 / rate:.3g} s), got {duration}")
    return count
