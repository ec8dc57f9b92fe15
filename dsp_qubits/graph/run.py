"""What a block is told when a run starts."""

from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from dsp_qubits.base.arrays import Array
from dsp_qubits.base.cache import cached_table
from dsp_qubits.graph.randomness import Log, NominalStream, RandomStream

_CHUNKS = range(2**13, 2**19)  # For so many samples, adding to a cached ramp is three times as quick as making one.
_ramp = cached_table(partial(np.arange, dtype=float))


@dataclass(frozen=True)
class Run:
    """The conditions of one run, as one block sees them.

    A stream starts from rest at sample 0. A periodic run covers the `period` samples from sample `start`, as if they
    had always repeated.
    """

    sample_rate: float
    seed: int = 0
    trials: range | None = None
    """The Monte Carlo trials in this batch, or None for no batch axis."""
    start: int = 0
    period: int | None = None
    tile: int | None = None
    """Samples in one tile of a periodic run's noise, where that is less than the period."""
    dtype: type[np.floating[Any]] = np.float64
    name: str = ""
    epoch: int = 0
    """Runs that differ only in this have the same parts, and different noise."""
    log: Log | None = field(default=None, compare=False)
    """Where to note what the blocks draw."""
    board: int | None = None
    """The number of the board that all trials share. Without one, each trial draws its own parts from the seed."""
    places: tuple[str, ...] = ()
    """The name prefixes of many equal parts that are made as one batch, which has a row for each part and trial."""
    only: str | None = None
    """For a noise budget: the name of the one block that keeps its noise and tolerances, or "" for none."""

    @property
    def is_nominal(self) -> bool:
        """Whether this block's noise and tolerances are switched off."""
        return self.only is not None

    @property
    def batch(self) -> tuple[int, ...]:
        """The shape of the axes before time."""
        if self.places:
            return (len(self.places) * len(self.trials or [0]),)
        return () if self.trials is None else (len(self.trials),)

    @property
    def noise_frame(self) -> tuple[int, int] | None:
        """What keys a periodic run's noise, and the length of its tiles."""
        return None if self.period is None else (self.start + self.epoch, self.tile or self.period)

    @cached_property
    def random(self) -> RandomStream:
        """The block's own random numbers."""
        kind = NominalStream if self.is_nominal else RandomStream
        return kind(
            self.seed,
            self.name,
            self.trials,
            self.noise_frame,
            self.dtype,
            self.log,
            self.board,
            self.places,
            self.epoch,
        )

    @property
    def on_board(self) -> "Run":
        """The run with only what decides the drawn parts. Parts are trimmed in it, and it is their key in caches."""
        if self.board is None:
            return Run(1.0, self.seed, self.trials, name=self.name, places=self.places, only=self.only)
        return Run(1.0, self.board, name=self.name, places=self.places, only=self.only)

    def streamed(self) -> "Run":
        """The same run as a stream, for a source that repeats in no period, and so has no steady state."""
        return replace(self, period=None, epoch=0 if self.period else self.epoch)

    def part(self, name: str) -> "Run":
        """The same run for a part of this block, with random numbers of its own."""
        part = object.__new__(type(self))  # This is `replace`, at a fifth of its cost.
        vars(part).update(vars(self), name=f"{self.name}/{name}" if self.name else name)
        vars(part).pop("random", None)
        if part.name == self.only:
            vars(part)["only"] = None
        return part

    def times(self, first: int, count: int) -> Array:
        """The times in seconds of `count` samples from index `first`."""
        times = _ramp(count) + first if count in _CHUNKS else np.arange(first, first + count, dtype=float)
        times /= self.sample_rate
        return times
