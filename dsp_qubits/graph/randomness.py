"""Random numbers that depend on the seed, the block's name and the trial, and on nothing else."""

import hashlib
import secrets
import struct
import threading
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import DTypeLike

from dsp_qubits.base.arrays import Array
from dsp_qubits.base.errors import integer, number

_PART_TILE = 256  # Trials that share one generator for a number drawn once per trial.
_FRAME_TILE = 2**13  # Samples, over several trials, that share one generator in a short frame.

_FIRST = range(1)
_WORDS = struct.Struct("<4Q")
_local = threading.local()


def settle_seed(seed: int | None) -> int:
    """The given seed, checked, or a fresh one."""
    return secrets.randbits(32) if seed is None else integer("seed", seed)


@dataclass(frozen=True)
class Tolerance:
    """A setting that each trial draws once for itself, uniformly within plus or minus `limit`, in its own unit.

    >>> from dsp_qubits import simulate
    >>> from dsp_qubits.blocks import Mixer
    >>> offsets = simulate(Mixer(offset=Tolerance(0.1))(0, 0), duration=1, sample_rate=1, trials=1000, seed=1).samples
    >>> print(offsets.min().round(2), offsets.max().round(2))
    -0.1 0.1
    """

    limit: float

    def __post_init__(self) -> None:
        number("limit", self.limit, least=0)

    def __bool__(self) -> bool:
        return bool(self.limit)


@dataclass
class Log:
    """The use that a run's blocks have made of chance."""

    drawn: dict[str, dict[str, Array]] = field(default_factory=dict)
    """By the part's name and the setting: the value that each trial drew within its tolerance."""
    trims: dict[str, dict[str, Array]] = field(default_factory=dict)
    """By the part's name and the trimmer: where calibration has set it in each trial."""
    has_noise: bool = False
    has_drift: bool = False
    """Whether some noise runs on from period to period, as a phase's random walk does."""


def _digest(key: tuple[object, ...]) -> bytes:
    """The state of the generator for a key: four 64-bit words."""
    return hashlib.blake2b(repr(key).encode(), digest_size=32).digest()


def _keyed(bits: np.random.SFC64, *key: object) -> np.random.SFC64:
    state: Any = {"state": np.frombuffer(_digest(key), "<u8")}
    bits.state = {"bit_generator": "SFC64", "state": state, "has_uint32": 0, "uinteger": 0}
    return bits


def _borrowed(*key: object) -> np.random.SFC64:
    """This thread's generator, set to `key` until the next call: ten times cheaper than a new one."""
    if not hasattr(_local, "bits"):
        _local.bits = np.random.SFC64(0)
    return _keyed(_local.bits, *key)


def random_source(*key: object) -> np.random.Generator:
    """Random numbers of their own for each key."""
    return np.random.Generator(_keyed(np.random.SFC64(0), *key))


def _gaussians(raw: Array) -> Array:
    """Two normal numbers from each 64-bit word (Box-Muller, in single precision: the tails end at 6.7 sigma)."""
    halves = raw.view(np.uint32)
    radius, angle = halves[..., 0::2].astype(np.float32), halves[..., 1::2].astype(np.float32)
    radius += 0.5
    radius *= 2.0**-32
    np.log(radius, out=radius)
    radius *= -2
    np.sqrt(radius, out=radius)
    angle *= 2 * np.pi * 2.0**-32
    out = np.empty(halves.shape, np.float32)
    np.multiply(radius, np.cos(angle), out=out[..., 0::2])
    np.multiply(radius, np.sin(angle, out=angle), out=out[..., 1::2])
    return out


def _uniforms(raw: Array) -> Array:
    return (raw.view(np.uint32) + 0.5) * 2.0**-32


class FirstTrial:
    """What `RandomStream` gives the first trial of a periodic run, for many parts at once, under any prefix.

    `parts` has the labels that each part draws, by the rest of its name. Each of `noisy` takes `count` normal
    samples, in tiles of `tile`. `words(states, count)` gives the first words of SFC64 from each state.
    """

    def __init__(
        self,
        parts: Mapping[str, Sequence[str]],
        noisy: Sequence[str],
        count: int,
        tile: int,
        words: Callable[[Array, int], Array],
    ) -> None:
        self._draws = [f"{name}', 'part', {label!r}, 0)".encode() for name, labels in parts.items() for label in labels]
        self._tiles = [(name, offset) for name in noisy for offset in range(0, count, tile)]
        self._count, self._tile, self._words = count, tile, words

    @staticmethod
    def takes(name: str) -> bool:
        """Whether a name stands in a key as it is."""
        return repr(name) == f"'{name}'"

    def __call__(self, seed: int, prefix: str, epoch: int) -> tuple[Array, Array]:
        """The draws for a limit of 1, and a row of noise for each noisy part."""
        begun, digests = hashlib.blake2b(f"({seed}, '{prefix}".encode(), digest_size=32).copy, []
        for end in self._draws + [f"{name}', {epoch}, 1, {offset}, 0)".encode() for name, offset in self._tiles]:
            (key := begun()).update(end)
            digests.append(key.digest())
        states, drawn = np.frombuffer(b"".join(digests), "<u8").reshape(-1, 4), len(self._draws)
        noise = _gaussians(self._words(states[drawn:], (self._tile + 1) // 2))[:, : self._tile]
        return self._words(states[:drawn], 1)[:, 0] * 2.0**-63 - 1, noise.reshape(-1, self._count)


class RandomStream:
    """One block's random numbers. Each method returns a row for each trial of the batch.

    In a stream, each trial reads on through a sequence of its own, so the chunk size changes nothing. In a periodic
    run the numbers come in fixed tiles of trials by samples, keyed by the tile and the run's epoch.
    """

    def __init__(
        self,
        key: tuple[int, str],
        trials: range | None,
        frame: tuple[int, int] | None,
        dtype: DTypeLike,
        log: Log | None = None,
    ) -> None:
        self._key, self._frame, self._dtype, self._log = key, frame, dtype, log
        self._trials = range(1) if trials is None else trials
        self._batch = () if trials is None else (len(trials),)
        self._sequences: dict[str, tuple[list[np.random.SFC64], Array]] = {}
        self._calls = 0

    def normal(self, count: int) -> Array:
        """The next `count` standard normal samples."""
        return self._next("normal", _gaussians, count)

    def uniform(self, count: int) -> Array:
        """The next `count` samples, uniform between 0 and 1."""
        return self._next("uniform", _uniforms, count)

    def draw(self, label: str, setting: "float | Tolerance") -> "float | Array":
        """A setting's value: itself, or for a `Tolerance` one number per trial that holds for the whole run."""
        if not isinstance(setting, Tolerance):
            return setting
        if not setting.limit:
            return 0.0
        key = (*self._key, "part", label)
        if self._trials == _FIRST:  # The first word of SFC64 is the sum of three words of its state.
            a, b, _, counter = _WORDS.unpack(_digest((*key, 0)))
            values = np.array(setting.limit * ((a + b + counter) % 2**64 * 2.0**-63 - 1), ndmin=len(self._batch) + 1)
        else:
            values = (setting.limit * (self._tiles(key, _PART_TILE, 1) * 2.0**-63 - 1)).reshape(*self._batch, 1)
        if self._log is not None:
            self._log.drawn.setdefault(self._key[1], {})[label] = values[..., 0]
        return values

    def rewind(self) -> None:
        """Give a periodic run the same samples again, so that its noise is periodic too."""
        self._calls = 0

    def _next(self, kind: str, shape: Callable[[Array], Array], count: int) -> Array:
        if self._log is not None:
            self._log.has_noise = True
            self._log.has_drift |= self._frame is None
        samples = self._from_tiles(shape, count) if self._frame else self._from_sequences(kind, shape, count)
        return samples.astype(self._dtype, copy=False).reshape(*self._batch, count)

    def _from_sequences(self, kind: str, shape: Callable[[Array], Array], count: int) -> Array:
        if kind not in self._sequences:
            sources = [_keyed(np.random.SFC64(0), *self._key, kind, trial) for trial in self._trials]
            self._sequences[kind] = sources, np.empty((len(sources), 0))
        sources, spare = self._sequences[kind]
        words = (count - spare.shape[1] + 1) // 2
        rows = [source.random_raw(words) for source in sources]
        samples = shape(np.stack(rows) if len(rows) > 1 else rows[0][np.newaxis])
        if spare.size:
            samples = np.concatenate([spare, samples], axis=1)
        self._sequences[kind] = sources, samples[:, count:].copy()
        return samples[:, :count]

    def _from_tiles(self, shape: Callable[[Array], Array], count: int) -> Array:
        assert self._frame is not None
        start, length = self._frame
        self._calls += 1
        pieces = []
        for offset in range(0, count, length):
            size = min(length, count - offset)
            key = (*self._key, start, self._calls, offset)
            pieces.append(shape(self._tiles(key, max(1, _FRAME_TILE // length), (size + 1) // 2))[:, :size])
        return pieces[0] if len(pieces) == 1 else np.concatenate(pieces, axis=1)

    def _tiles(self, key: tuple[object, ...], height: int, words: int) -> Array:
        """Raw words for each trial, from one generator for every `height` trials."""
        first, stop = self._trials.start, self._trials.stop
        tiles = []
        for top in range(first - first % height, stop, height):
            rows = min(height, stop - top)
            tiles.append(_borrowed(*key, top).random_raw(rows * words).reshape(rows, words)[max(first - top, 0) :])
        return tiles[0] if len(tiles) == 1 else np.concatenate(tiles)
