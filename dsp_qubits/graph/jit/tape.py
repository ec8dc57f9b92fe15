"""A block's periodic steady state, traced once for many equal parts of a board, and cut into compiled passes.

The parts are drawn and trimmed as one batch while the block is traced. What they drew ends up in a table of numbers,
with a row for each part and trial, and the passes are the same for all.
"""

from collections.abc import Callable
from copy import copy
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from dsp_qubits.base.arrays import Array
from dsp_qubits.base.cache import cached_table
from dsp_qubits.graph.block import Block
from dsp_qubits.graph.jit.machine_code import Routine, compile_routine
from dsp_qubits.graph.jit.period import REACH, Period
from dsp_qubits.graph.jit.sample import Operation, Value, joined, rails
from dsp_qubits.graph.randomness import Log
from dsp_qubits.graph.run import Run
from dsp_qubits.graph.steady import start_steady

_NOT_COMPUTED = ("constant", "given", "noise")
_ON_ARRAYS = {"whole": -2, "filter": -1}  # They come before the arithmetic on their results.


class TapePass(NamedTuple):
    """From some places of the formula to others: a compiled loop, a function of whole arrays, or filters."""

    function: Callable[..., Any] | None
    reads: list[int]
    writes: list[int]
    column: int | None = None
    """For a loop, where its numbers start in the tape's table."""
    gains: tuple[Array, ...] = ()
    """For filters, those of each."""


@dataclass(frozen=True, eq=False)
class Tape:
    passes: list[TapePass]
    numbers: Array
    inputs: list[int]
    outputs: list[list[int]]
    """The rails of each output."""
    noises: dict[int, tuple[str, str]]
    """By place: the kind of random numbers, and the name within the block of the part that takes them."""
    wrapped: frozenset[int]
    """The places whose earlier samples are read, so that the end of the period must stand before its start."""
    log: Log
    operations: int

    @property
    def nbytes(self) -> int:
        held = {id(gains): gains.nbytes for one in self.passes for gains in one.gains}
        return 3 * self.numbers.nbytes + sum(held.values()) + 200 * self.operations


def is_traceable(block: Block, run: Run) -> bool:
    """Whether a block's own class says so, by `traces(run)`. A subclass may do something else, and is not trusted."""
    traces = vars(type(block)).get("traces")
    return traces is not None and (run.period or 0) >= REACH and traces(block, run)


def always(block: Block, run: Run) -> bool:
    """The `traces` of a block whose `start_periodic` always works on stand-ins."""
    return True


def with_gain(block: Block, gain: Any) -> Block:
    """An amplifier with another gain, which may be a column with a row for each trial."""
    changed = copy(block)
    object.__setattr__(changed, "gain", gain)
    return changed


def tape_of(
    block: Block,
    is_complex: tuple[bool, ...],
    run: Run,
    places: tuple[str, ...],
    gains: tuple[complex, ...] = (),
    *,
    fewest: int = 0,
) -> Tape:
    """Of the parts with these names on the run's board, and perhaps each with a gain of its own. It is kept.

    One with fewer operations than `fewest` is not compiled, and has no passes.
    """
    rows = replace(run.on_board, sample_rate=run.sample_rate, period=run.period, name="", places=places)
    return _traced(block, is_complex, rows, gains, fewest)


@cached_table
def _traced(block: Block, is_complex: tuple[bool, ...], run: Run, gains: tuple[complex, ...], fewest: int) -> Tape:
    period, run = Period(run.batch[0]), replace(run, log=(log := Log()))
    if gains:
        block = with_gain(block, np.repeat(gains, period.trials // len(gains))[:, np.newaxis])
    inputs = [
        joined(period.write("given"), period.write("given")) if two else period.write("given") for two in is_complex
    ]

    def once(own: Run, *given: Value) -> list[Value]:
        result = start_steady(block, own)(None, *given)
        return [period.value(x) for x in (result if isinstance(result, tuple) else (result,))]

    if block.takes_raw_arrays or not any(is_complex):
        outputs = once(run, *inputs)
    else:
        real = once(run, *(x.real for x in inputs))
        outputs = list(map(joined, real, once(run.part("imag"), *(rails(x)[-1] for x in inputs))))
    tape = Tape([], np.empty((0, 0)), [], [], {}, frozenset(), log, 0)
    if len(period.operations) >= fewest:
        tape = _Cutter(period).tape([rail.place for x in inputs for rail in rails(x)], outputs, log)
    period.data.clear()  # A formula refers to itself, so its long filters would wait for the garbage collector.
    return tape


class _Cutter:
    """A loop ends where earlier samples of its own result are wanted, and before a function of whole arrays.

    Filters that do not depend on each other make one pass, since an FFT is quicker on several rows.
    """

    def __init__(self, period: Period) -> None:
        self._period, self._operations = period, period.operations
        self._columns: list[float | Array] = []

    def tape(self, inputs: list[int], outputs: list[Value], log: Log) -> Tape:
        period, operations = self._period, self._operations
        ends: list[list[int]] = []
        for x in outputs:  # Each rail gets a row that nothing else holds.
            ends.append([])
            for rail in rails(x):
                is_shared = operations[rail.place][0] in _NOT_COMPUTED or any(rail.place in end for end in ends)
                ends[-1].append(period.apply("add", rail, 0.0).place if is_shared else rail.place)
        wanted = {place for end in ends for place in end}
        live = self._live({*wanted, *period.doubts})
        groups = self._groups(live)
        passes = []
        for group in reversed(groups):
            operands = dict.fromkeys(k for place in group for k in _operands(operations[place]))
            reads = [k for k in operands if k not in group and operations[k][0] != "constant"]
            passes.append((group, reads, [place for place in group if place in wanted]))
            wanted.update(reads)
        made = [self._pass(*one) for one in reversed(passes)]
        numbers = np.empty((period.trials, len(self._columns)))
        for k, column in enumerate(self._columns):
            numbers[:, k] = column
        noises = {place: period.noises[operations[place][1]] for place in live if operations[place][0] == "noise"}
        wrapped = frozenset(operations[place][1] for place in live if operations[place][0] == "earlier")
        return Tape(made, numbers, inputs, ends, noises, wrapped, log, len(live))

    def _live(self, wanted: set[int]) -> list[int]:
        for place in reversed(range(len(self._operations))):
            if place in wanted:
                wanted.update(_operands(self._operations[place]))
        return sorted(wanted)

    def _groups(self, live: list[int]) -> list[dict[int, None]]:
        depths: dict[int, int] = {}
        for place in live:
            operation = self._operations[place]
            depths[place] = max(map(depths.__getitem__, _operands(operation)), default=0) + (operation[0] in _ON_ARRAYS)
        groups: list[dict[int, None]] = []
        latest = None
        for place in sorted(live, key=lambda place: (depths[place], _ON_ARRAYS.get(self._operations[place][0], 0))):
            name, *operands = self._operations[place]
            if name not in _NOT_COMPUTED:
                kind = (depths[place], _ON_ARRAYS.get(name))
                if kind != latest or name == "whole" or (name == "earlier" and operands[0] in groups[-1]):
                    groups.append({})
                groups[-1][place], latest = None, kind
        return groups

    def _pass(self, group: dict[int, None], reads: list[int], writes: list[int]) -> TapePass:
        name, *operands = self._operations[next(iter(group))]
        if name == "whole":
            return TapePass(self._period.data[operands[0]], operands[1:], writes)
        if name == "filter":
            lines = [self._operations[place] for place in writes]
            return TapePass(
                None, [x for _, _, x in lines], writes, gains=tuple(self._period.data[k] for _, k, _ in lines)
            )
        column, code = len(self._columns), list[Operation]([("memory", 0)])
        known: dict[int, int] = {}

        def value(place: int) -> int:
            if place not in known:
                name, *operands = self._operations[place]
                if name == "constant":
                    line: Operation = ("constant", len(self._columns) - column)
                    self._columns.append(self._period.constants[operands[0]])
                elif place not in group:
                    line = ("single" if name == "noise" else "earlier", 2 + reads.index(place), 0)
                elif name == "earlier":
                    line = ("earlier", 2 + reads.index(operands[0]), operands[1])
                else:
                    line = (name, *map(value, operands))
                known[place] = len(code)
                code.append(line)
            return known[place]

        tally = 0
        for place in group:
            if (index := value(place)) and place in self._period.doubts:
                code.append(("tally", tally, index))
                tally = len(code) - 1
        stores = tuple((known[place], 2 + len(reads) + k, 0, 1) for k, place in enumerate(writes))
        routine = Routine(tuple(code), 2 + len(reads) + len(writes), (tally,), (), stores, fuses=True)
        return TapePass(compile_routine(routine), reads, writes, column)


def _operands(operation: Operation) -> Operation:
    name = operation[0]
    if name in _NOT_COMPUTED:
        return ()
    return operation[1:2] if name == "earlier" else operation[2:] if name in _ON_ARRAYS else operation[1:]
