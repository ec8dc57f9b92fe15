"""Plays tapes one after another, on the rows of one array. A sequencer holds no samples, so all uses share it."""

import cmath
import operator
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np
import scipy.fft

from dsp_qubits.base.arrays import Array, from_rails
from dsp_qubits.base.errors import InputError
from dsp_qubits.graph.block import Block
from dsp_qubits.graph.jit.machine_code import Call, Routine, compile_routine, in_turn
from dsp_qubits.graph.jit.period import REACH
from dsp_qubits.graph.jit.tape import Tape, TapePass, tape_of
from dsp_qubits.graph.randomness import Log, RandomStream
from dsp_qubits.graph.run import Run

Rails = Sequence[int]
"""The row of a real wire, or the two of a complex one."""

Entry = tuple[int, int, int]
"""A buffer of a loop: what its address counts from, its offset, and the bytes from one trial to the next."""

_WORK, _DOUBTS, _NOTHING, _NUMBERS = range(4)
"""What an address counts from. Each tape has its numbers, and the batches of noise count back from -1."""

_NOISE_BATCH = 2**19  # Samples of noise that are made together.
_SHARED_BATCHES = 4  # So many are worth a second thread.
_HEAD = 8
_COPY = Routine((("earlier", 2, 0),), 4, (), (), ((0, 3, 0, 1),), fuses=False)
_FEWEST_OPERATIONS = 16  # With fewer, numpy is done with a block before its inputs are copied to their rows.
_SPARE_BYTES = 2**27

_spare: dict[str, Array] = {}
"""The last play's memory, for whichever thread takes it first. Fresh pages would cost as much as the arithmetic."""


@dataclass
class Play:
    """One use of a sequencer."""

    run: Run
    prefix: str
    """What comes before the names of its parts."""
    parts: Sequence[int]
    """For each tape, which of its equal parts is meant."""
    rows: Array
    table: int
    doubts: Array

    def get(self, rails: Rails) -> Array:
        """A copy of a wire."""
        rows = self.rows[:, 0] if self.run.trials is None else self.rows
        real = rows[rails[0]].astype(self.run.dtype, copy=len(rails) == 1)
        return from_rails(real, rows[rails[1]].astype(self.run.dtype, copy=False)) if len(rails) > 1 else real

    def put(self, rails: Rails, samples: Array) -> None:
        self.rows[rails[0]] = samples.real
        if len(rails) > 1:
            self.rows[rails[1]] = samples.imag
        elif samples.dtype.kind == "c":
            self.doubts += 1


class Sequencer:
    def __init__(self, run: Run) -> None:
        self._size, self._trials = run.period or 1, len(run.trials or [0])
        self._each = self._trials if run.board is None else 1  # A part's rows in a tape.
        self._steps: list[Callable[[Play], None] | list[Call]] = []
        self._logs: list[tuple[str, Log]] = []
        self._numbers: list[Array] = []
        self._key = object()
        self._noises: list[tuple[str, list[str]]] = []  # Each batch has one kind, and the names of its parts.
        self._entries: list[Entry] = []
        self._rows = 0
        self._free: list[int] = []

    def row(self) -> int:
        if self._free:
            return self._free.pop()
        self._rows += 1
        return self._rows - 1

    def release(self, rails: Rails) -> None:
        """These rows are not read again."""
        self._free += rails

    def then(self, step: Callable[[Play], None]) -> None:
        """Call a function next."""
        self._steps.append(step)

    def add(self, tape: Tape, name: str, inputs: Rails) -> list[Rails]:
        """Play a tape next, for the part `name` after the prefix, from the rows of all its inputs' rails."""
        rows = dict(zip(tape.inputs, inputs, strict=True))
        noises = {
            place: self._noise_for(kind, f"{name}/{own}" if own else name) for place, (kind, own) in tape.noises.items()
        }
        kept = {*tape.inputs, *tape.noises, *(place for rails in tape.outputs for place in rails)}
        last = {place: k for k, one in enumerate(tape.passes) for place in one.reads if place not in kept}
        self._wrap(rows[place] for place in tape.inputs if place in tape.wrapped)
        for k, one in enumerate(tape.passes):
            rows.update((place, self.row()) for place in one.writes)
            if one.function is None:
                self.then(self._filters(one, rows))
            elif one.column is None:
                self.then(partial(_call, one.function, [rows[place] for place in one.reads], rows[one.writes[0]]))
            else:
                numbers = (_NUMBERS + len(self._logs), 8 * one.column, tape.numbers.strides[0] * (self._each > 1))
                buffers = (noises.get(place) or self._at(rows[place], 0) for place in (*one.reads, *one.writes))
                self._loop(one.function, self._size, numbers, *buffers)
            self._wrap(rows[place] for place in one.writes if place in tape.wrapped)
            self.release([rows[place] for place in set(one.reads) if last.get(place) == k])
        self._logs.append((name, tape.log))
        self._numbers.append(tape.numbers)
        return [[rows[place] for place in rails] for rails in tape.outputs]

    def __call__(
        self,
        run: Run,
        prefix: str,
        parts: Sequence[int],
        inputs: Iterable[tuple[Rails, Array]],
        outputs: Sequence[Rails],
    ) -> list[Array] | None:
        """The outputs; or None if a part reaches a limit or a number overflows, which only arrays can follow."""
        steps, (origins, offsets), (firsts, strides) = self._finished
        # One allocation holds the count of broken assumptions, the table of addresses, and the rows.
        size = _HEAD + offsets.size + self._rows * self._trials * (REACH + self._size)
        held = spare if (spare := _spare.pop("memory", None)) is not None and len(spare) >= size else np.empty(size)
        memory = held[:size]
        address, end = memory.ctypes.data, _HEAD + offsets.size
        noises = self._noise(run, prefix)
        bases = [address + 8 * end, address, 0, *map(operator.add, firsts, map(operator.mul, strides, parts))]
        bases += [samples.ctypes.data for samples in reversed(noises)]
        np.add(np.array(bases).take(origins), offsets, out=memory[_HEAD:end].view(np.int64))
        memory[0], rows = 0, memory[end:].reshape(self._rows, self._trials, -1)[..., REACH:]
        play = Play(run, prefix, parts, rows, address + 8 * _HEAD, memory[:1])
        for rails, samples in inputs:
            play.put(rails, samples)
        with np.errstate(over="ignore", invalid="ignore"):
            for step in steps:
                step(play)
            found = [play.get(rails) for rails in outputs]
            holds = not memory[0] and all(cmath.isfinite(samples.sum()) for samples in found)
        if held.nbytes <= _SPARE_BYTES:
            _spare["memory"] = held
        if not holds:
            return None
        if run.log is not None:
            run.log.has_noise |= bool(noises)
            run.log.owed[prefix, self._key] = partial(_enter, self._logs, prefix, parts, self._each)
        return found

    @cached_property
    def _finished(self) -> tuple[list[Callable[[Play], None]], tuple[Array, Array], tuple[list[int], list[int]]]:
        """The steps; what each number of the table counts from, and its offset; and where the tapes' rows lie."""

        def together(calls: list[Call]) -> Callable[[Play], None]:
            run = in_turn(calls, self._trials)
            return lambda play: run(play.table)

        origins = np.array([(origin, _NOTHING) for origin, _, _ in self._entries], np.int64).ravel()
        offsets = np.array([entry[1:] for entry in self._entries], np.int64).ravel()
        rows = [x.ctypes.data for x in self._numbers], [x.strides[0] * self._each for x in self._numbers]
        return [together(step) if isinstance(step, list) else step for step in self._steps], (origins, offsets), rows

    def _noise_for(self, kind: str, name: str) -> Entry:
        samples = self._size * self._trials
        has_room = (own == kind and len(names) * samples < _NOISE_BATCH for own, names in self._noises)
        if (batch := next((k for k, fits in enumerate(has_room) if fits), len(self._noises))) == len(self._noises):
            self._noises.append((kind, []))
        (names := self._noises[batch][1]).append(name)
        return -1 - batch, 4 * samples * (len(names) - 1), 4 * self._size

    def _noise(self, run: Run, prefix: str) -> list[Array]:
        def made(kind: str, names: list[str]) -> Array:
            places = [prefix + name for name in names]
            random = RandomStream(run.seed, "", run.trials, run.noise_frame, np.float32, places=places)
            return np.ascontiguousarray(getattr(random, kind)(self._size))

        if len(self._noises) < _SHARED_BATCHES:
            return [made(*batch) for batch in self._noises]
        with ThreadPoolExecutor(2) as threads:
            return list(threads.map(made, *zip(*self._noises, strict=True)))

    def _at(self, row: int, sample: int) -> Entry:
        stride = 8 * (REACH + self._size)
        return _WORK, row * self._trials * stride + 8 * (REACH + sample), stride

    def _loop(self, function: Callable[..., None], count: int, numbers: Entry, *buffers: Entry) -> None:
        if not (self._steps and isinstance(calls := self._steps[-1], list)):
            self._steps.append(calls := [])
        calls.append((function, count, len(self._entries)))
        self._entries += [numbers, (_DOUBTS, 0, 0), *buffers]

    def _wrap(self, rows: Iterable[int]) -> None:
        """Copy the end of each period to before its start."""
        for row in rows:
            ends = self._at(row, self._size - REACH), self._at(row, -REACH)
            self._loop(compile_routine(_COPY), REACH, (_NOTHING, 0, 0), *ends)

    def _filters(self, one: TapePass, rows: dict[int, int]) -> Callable[[Play], None]:
        reads, writes = ([rows[place] for place in places] for places in (one.reads, one.writes))
        each, tape, size = self._each, len(self._logs), self._size

        def step(play: Play) -> None:
            first, spectra = play.parts[tape] * each, scipy.fft.rfft(play.rows[reads], overwrite_x=True)
            for spectrum, gains in zip(spectra, one.gains, strict=True):
                spectrum *= gains if gains.ndim == 1 else gains[first : first + each]
            play.rows[writes] = scipy.fft.irfft(spectra, size, overwrite_x=True)

        return step


def _call(function: Callable[..., Array], reads: Rails, out: int, play: Play) -> None:
    play.rows[out] = function(*[play.rows[row] for row in reads])


def _enter(logs: list[tuple[str, Log]], prefix: str, parts: Sequence[int], each: int, log: Log) -> None:
    for (name, own), part in zip(logs, parts, strict=True):
        for source, target in ((own.drawn, log.drawn), (own.trims, log.trims)):
            for within, values in source.items():
                entry = target.setdefault(prefix + name + f"/{within}" * bool(within), {})
                entry.update((label, rows[part * each : (part + 1) * each]) for label, rows in values.items())


def played_alone(block: Block, run: Run, inputs: Sequence[Array]) -> list[Array] | None:
    """One block over many samples, in a few passes where numpy would take dozens; None where it must run on arrays."""
    is_complex = tuple(x.dtype.kind == "c" for x in inputs)
    try:
        tape = tape_of(block, is_complex, run, (run.name,), fewest=_FEWEST_OPERATIONS)
    except (InputError, OSError):  # The arrays will say what is wrong, if anything is.
        return None
    if not tape.passes:
        return None
    sequencer = Sequencer(run)
    sources = [[sequencer.row() for _ in range(1 + two)] for two in is_complex]
    outputs = sequencer.add(tape, run.name, [row for rails in sources for row in rails])
    return sequencer(run, "", [0], zip(sources, inputs, strict=True), outputs)
