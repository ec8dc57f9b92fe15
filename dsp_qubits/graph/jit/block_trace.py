"""A block's periodic steady state, traced once for many equal parts of a board, and cut into segments that can run.

The parts are drawn and trimmed as one batch while the block is traced. Their values end up in a table of constants,
with a row for each part and trial, so all share the segments. A value in a trace is known by its place there.
"""

from collections.abc import Callable, Hashable
from copy import copy
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Literal, NamedTuple

import numpy as np

from dsp_qubits.base.arrays import Array
from dsp_qubits.base.cache import cached_table
from dsp_qubits.graph.block import Block
from dsp_qubits.graph.jit.codegen import Routine, Write, compile_routine
from dsp_qubits.graph.jit.period import REACH, Period
from dsp_qubits.graph.jit.sample import Operation, Value, joined, parts_of
from dsp_qubits.graph.randomness import Log
from dsp_qubits.graph.run import Run
from dsp_qubits.graph.steady import start_steady

_NOT_COMPUTED = ("constant", "given", "noise")
_ON_ARRAYS = {"whole": -2, "filter": -1}  # The operations that no kernel can do, and their rank before arithmetic at 0.


class Segment(NamedTuple):
    """Computes some places of a trace from others: by a compiled kernel, a function of whole arrays, or FFT filters."""

    kind: Literal["kernel", "whole", "filter"]
    work: Any
    """The function; or for filters, the gains of each."""
    reads: list[int]
    writes: list[int]
    column: int = 0
    """Where a kernel's constants start in the table."""


@dataclass(frozen=True, eq=False)
class BlockTrace:
    segments: list[Segment]
    constants: Array
    inputs: list[int]
    outputs: list[list[int]]
    """One place for each real output, and two for each complex one."""
    noises: dict[int, tuple[str, str]]
    """By place: the kind of random numbers, and the name within the block of the part that takes them."""
    wrapped: frozenset[int]
    """The places whose earlier samples are read, so that the end of the period must be copied to before its start."""
    log: Log
    operations: int

    @cached_property
    def layout(self) -> Hashable:
        """All that an executor is built from. Traces of one block on different boards mostly share it."""
        segments = tuple(
            (one.kind, id(one.work) if one.kind == "kernel" else 0, tuple(one.reads), tuple(one.writes), one.column)
            for one in self.segments
        )
        ends = tuple(self.inputs), tuple(map(tuple, self.outputs))
        return segments, ends, tuple(self.noises.items()), self.wrapped, self.constants.shape[1]

    @cached_property
    def address(self) -> int:
        """Of the constants."""
        return self.constants.ctypes.data

    @property
    def nbytes(self) -> int:
        """An estimate, for the cache."""
        filters = {id(gains): gains.nbytes for one in self.segments if one.kind == "filter" for gains in one.work}
        return 3 * self.constants.nbytes + sum(filters.values()) + 200 * self.operations


def is_traceable(block: Block, run: Run) -> bool:
    """Whether a block's own class says so, by `traces(run)`. A subclass may do something else, and is not trusted."""
    traces = vars(type(block)).get("traces")
    return traces is not None and (run.period or 0) >= REACH and traces(block, run)


def always(block: Block, run: Run) -> bool:
    """The `traces` of a block whose `start_periodic` always works on tracers."""
    return True


def with_gain(block: Block, gain: Any) -> Block:
    """An amplifier with another gain, which may be a column with a row for each trial."""
    changed = copy(block)
    object.__setattr__(changed, "gain", gain)
    return changed


def trace_block(
    block: Block, is_complex: tuple[bool, ...], run: Run, names: tuple[str, ...], gains: tuple = (), fewest: int = 0
) -> BlockTrace:
    """The cached trace of the parts with these names on the run's board, each perhaps with a gain of its own.

    One with fewer operations than `fewest` is not compiled, and has no segments.
    """
    batch = replace(run.on_board, sample_rate=run.sample_rate, period=run.period, name="", places=names)
    return _trace(block, is_complex, batch, gains, fewest)


@cached_table
def _trace(block: Block, is_complex: tuple[bool, ...], run: Run, gains: tuple[complex, ...], fewest: int) -> BlockTrace:
    period, log = Period(run.batch[0]), Log()
    run = replace(run, log=log)
    if gains:
        block = with_gain(block, np.repeat(gains, period.trials // len(gains))[:, np.newaxis])
    inputs = [
        joined(period.write("given"), period.write("given")) if two else period.write("given") for two in is_complex
    ]

    def call(own: Run, *given: Value) -> list[Value]:
        result = start_steady(block, own)(None, *given)
        return [period.value(x) for x in (result if isinstance(result, tuple) else (result,))]

    if block.takes_raw_arrays or not any(is_complex):
        outputs = call(run, *inputs)
    else:
        real = call(run, *(x.real for x in inputs))
        imag = call(run.part("imag"), *(parts_of(x)[-1] for x in inputs))
        outputs = list(map(joined, real, imag))
    trace = BlockTrace([], np.empty((0, 0)), [], [], {}, frozenset(), log, 0)
    if len(period.operations) >= fewest:
        trace = _cut(period, [part.place for x in inputs for part in parts_of(x)], _output_places(period, outputs), log)
    period.data.clear()  # A formula refers to itself, so its long filters would wait for the garbage collector.
    return trace


def _output_places(period: Period, outputs: list[Value]) -> list[list[int]]:
    """Each output needs a buffer of its own. One that is an input, a constant, noise or another output is copied."""
    places: list[list[int]] = []
    for output in outputs:
        places.append([])
        for part in parts_of(output):
            is_shared = period.operations[part.place][0] in _NOT_COMPUTED or any(part.place in own for own in places)
            places[-1].append(period.apply("add", part, 0.0).place if is_shared else part.place)
    return places


def _cut(period: Period, inputs: list[int], outputs: list[list[int]], log: Log) -> BlockTrace:
    """Drop the operations whose results nothing needs, and make segments of the rest."""
    operations, stored = period.operations, {place for output in outputs for place in output}
    needed = {*stored, *period.assumptions}
    for place in reversed(range(len(operations))):
        if place in needed:
            needed.update(_operands(operations[place]))
    live = sorted(needed)

    segments: list[Segment] = []
    columns: list[float | Array] = []
    for group in reversed(_groups(operations, live)):  # A segment stores only what is an output or is read later.
        operands = dict.fromkeys(k for place in group for k in _operands(operations[place]))
        reads = [k for k in operands if k not in group and operations[k][0] != "constant"]
        writes = [place for place in group if place in stored]
        stored.update(reads)
        name, *first = operations[next(iter(group))]
        if name == "whole":
            segments.append(Segment("whole", period.data[first[0]], first[1:], writes))
        elif name == "filter":
            _, keys, sources = zip(*(operations[place] for place in writes), strict=True)
            segments.append(Segment("filter", [period.data[key] for key in keys], list(sources), writes))
        else:
            kernel, constants = _kernel(period, group, reads, writes)
            segments.append(Segment("kernel", kernel, reads, writes, len(columns)))
            columns += constants

    table = np.empty((period.trials, len(columns)))
    for k, column in enumerate(columns):
        table[:, k] = column
    noises = {place: period.noises[operations[place][1]] for place in live if operations[place][0] == "noise"}
    wrapped = frozenset(operations[place][1] for place in live if operations[place][0] == "earlier")
    return BlockTrace(segments[::-1], table, inputs, outputs, noises, wrapped, log, len(live))


def _groups(operations: list[Operation], live: list[int]) -> list[dict[int, None]]:
    """The places that each segment computes, as ordered sets.

    A kernel ends before an operation on whole arrays, and where earlier samples of its own result are read. Filters
    that do not depend on each other share a segment, since an FFT is quicker on several rows.
    """
    ranks: dict[int, tuple[int, int]] = {}  # First, the operations on whole arrays on the longest path to a place.
    for place in live:
        name = operations[place][0]
        depth = max((ranks[k][0] for k in _operands(operations[place])), default=0)
        ranks[place] = (depth + 1, _ON_ARRAYS[name]) if name in _ON_ARRAYS else (depth, 0)
    groups: list[dict[int, None]] = []
    rank = None
    for place in sorted(live, key=ranks.__getitem__):
        name, *operands = operations[place]
        if name not in _NOT_COMPUTED:
            if ranks[place] != rank or name == "whole" or (name == "earlier" and operands[0] in groups[-1]):
                groups.append({})
            groups[-1][place], rank = None, ranks[place]
    return groups


def _kernel(
    period: Period, group: dict[int, None], reads: list[int], writes: list[int]
) -> tuple[Callable[..., None], list[float | Array]]:
    """A group's compiled loop and its constants. Its one state variable counts the samples that break an assumption."""
    buffers = {place: k for k, place in enumerate((*reads, *writes), start=2)}
    code: list[Operation] = [("memory", 0)]
    constants: list[float | Array] = []
    emitted: dict[int, int] = {}

    def emit(place: int) -> int:
        if place not in emitted:
            name, *operands = period.operations[place]
            if name == "constant":
                code.append(("constant", len(constants)))
                constants.append(period.constants[operands[0]])
            elif place not in group:
                code.append(("single" if name == "noise" else "earlier", buffers[place], 0))
            elif name == "earlier":
                code.append(("earlier", buffers[operands[0]], operands[1]))
            else:
                code.append((name, *map(emit, operands)))
            emitted[place] = len(code) - 1
        return emitted[place]

    tally = 0
    for place in group:
        index = emit(place)
        if place in period.assumptions:
            code.append(("tally", tally, index))
            tally = len(code) - 1
    stores = tuple(Write(emitted[place], buffers[place]) for place in writes)
    routine = Routine(tuple(code), 2 + len(buffers), (tally,), (), stores, fused=frozenset(range(len(code))))
    return compile_routine(routine), constants


def _operands(operation: Operation) -> Operation:
    name = operation[0]
    if name in _NOT_COMPUTED:
        return ()
    return operation[1:2] if name == "earlier" else operation[2:] if name in _ON_ARRAYS else operation[1:]
