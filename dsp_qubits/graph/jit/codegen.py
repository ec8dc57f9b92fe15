"""Turns the trace of one sample into a loop over rows and samples, in LLVM IR. A row is one trial of one channel.

The compiled function takes `(count, rows, position, table)`. The table holds an address and the bytes from one row to
the next, for each buffer: the constants, the state variables, then the inputs, delay lines and outputs.

A recursion cannot be vectorised along time, so each pass over the samples takes a group of rows, one in each SIMD lane.
The group's constants, state and delay lines are stored as whole vectors. Inputs and outputs are ordinary rows of
samples, which are read and written lane by lane. Code without state has one lane, and LLVM vectorises it along time.
"""

import ctypes
import operator
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache, lru_cache
from itertools import chain
from typing import Any, NamedTuple

import numpy as np

from dsp_qubits.graph.jit.elementary import ELEMENTARY
from dsp_qubits.graph.jit.ir import Code, Vector, ir_loop
from dsp_qubits.graph.jit.machine import compile_ir
from dsp_qubits.graph.jit.sample import BASIC, Operation

REFRESH = 2**10
"""The samples from one exact value of a `refreshed` recursion to the next."""


def _comparison(name: str) -> Callable[[Vector, Vector], Vector]:
    return lambda a, b: a.choose(name, b, 1.0, 0.0)


def _intrinsic(name: str) -> Callable[..., Vector]:
    return lambda x, *others: x.intrinsic(name, *others)


_INSTRUCTIONS: dict[str, Callable[..., Vector]] = {
    "add": operator.add,
    "subtract": operator.sub,
    "multiply": operator.mul,
    "divide": operator.truediv,
    "negative": lambda x: x.code.vector(f"fneg {x}"),
    "absolute": _intrinsic("fabs"),
    **{name: _intrinsic(name) for name in ("sqrt", "floor", "ceil", "trunc", "rint", "copysign")},
    "minimum": Vector.minimum,
    "maximum": Vector.maximum,
    "less": _comparison("olt"),
    "less_equal": _comparison("ole"),
    "greater": _comparison("ogt"),
    "greater_equal": _comparison("oge"),
    "equal": _comparison("oeq"),
    "not_equal": _comparison("une"),
    "where": lambda test, a, b: test.choose("une", 0.0, a, b),
    "tally": lambda a, b: a.code.vector(f"fadd reassoc nsz {a}, {b.name}"),
}

LIBRARY_CALLS = {
    name: "pow" if name == "power" else name.replace("arc", "a")
    for name in BASIC.keys() - _INSTRUCTIONS - {*ELEMENTARY}
}
"""The functions that the C library computes for one lane at a time: numpy's name, and its own."""

_ADDRESS_OF_BUFFER = """
  %at{k} = getelementptr [2 x i64], ptr %table, i64 {k}
  %first{k} = load ptr, ptr %at{k}
  %by{k} = getelementptr i64, ptr %at{k}, i64 1
  %stride{k} = load i64, ptr %by{k}
  %skip{k} = mul i64 %stride{k}, %row
  %b{k} = getelementptr i8, ptr %first{k}, i64 %skip{k}
"""

_TERM = """
  %at_a = getelementptr {kind}, ptr %a, i64 %k
  %at_b = getelementptr {kind}, ptr %b, i64 %k
  %x = load {kind}, ptr %at_a, align 8
  %y = load {kind}, ptr %at_b, align 8
  %term = fmul contract {kind} %x, %y
  %more = fadd reassoc contract {kind} %sum, %term
"""

_CALL = """
  %at = getelementptr [3 x i64], ptr %program, i64 %k
  %call = load [3 x i64], ptr %at
  %address = extractvalue [3 x i64] %call, 0
  %count = extractvalue [3 x i64] %call, 1
  %offset = extractvalue [3 x i64] %call, 2
  %routine = inttoptr i64 %address to ptr
  %own = getelementptr i8, ptr %table, i64 %offset
  call void %routine(i64 %count, i64 %trials, i64 0, ptr %own)
"""
_CHAIN = f"""define void @run(ptr %program, i64 %calls, i64 %trials, ptr %table) nounwind {{
  {ir_loop("k", "%calls", _CALL)}
  ret void }}"""

Call = tuple[Any, int, int]
"""A compiled routine, its count of samples, and the index of its first buffer in a table."""


class Write(NamedTuple):
    """Stores an operation's value as one of the `parts` of an output, at one sample in `every`, from the first."""

    place: int
    buffer: int
    part: int = 0
    parts: int = 1
    every: int = 1


@dataclass(frozen=True)
class Routine:
    """A trace without its numbers. Beside numpy's functions, the operations are:

    - `constant k` and `memory k`: number k of the constants, and of the state variables;
    - `read buffer part parts`: this sample of an input, which has 1 part if it is real and 2 if it is complex;
    - `past buffer size age`: an earlier sample of a line, which is a ring of `size` samples, stored twice in a row;
    - `tap buffer size place`: the same, at the age that the operation at that place gives;
    - `dot buffer size taps count`: the latest `count` samples of a line, oldest first, times the buffer `taps`;
    - `earlier buffer age` and `single buffer age`: an earlier sample of a real input, in double or single precision;
    - `refreshed place buffer part`: a value, but at every `REFRESH`th sample that part of a complex input's next one;
    - `tally a b`: a sum that may be taken in any order.
    """

    operations: tuple[Operation, ...]
    buffers: int
    memories: tuple[int, ...]
    """For each state variable, the operation that gives its next value."""
    pushes: tuple[tuple[int, int, int], ...]
    """For each line: the operation that gives its newest sample, its buffer and its size."""
    writes: tuple[Write, ...]
    fused: frozenset[int] = frozenset()
    """The operations that may join in fused multiply-adds, which round once where numpy rounds twice."""

    @property
    def is_recursive(self) -> bool:
        """Whether a sample needs the one before it."""
        return bool(self.pushes) or any(self.operations[k][0] != "tally" for k in self.memories if k)


@lru_cache(maxsize=256)
def compile_routine(
    routine: Routine, lanes: int = 1, shared: frozenset[int] = frozenset()
) -> Callable[[int, int, int, int], None]:
    """`shared` names the input buffers that are the same for all rows, and are loaded once for all lanes."""
    # The optimiser pays only where it can vectorise over samples or taps.
    optimised = not routine.is_recursive or any(operation[0] == "dot" for operation in routine.operations)
    text = _Writer(routine, lanes, shared).text()
    return compile_ir(text, *[ctypes.c_int64] * 3, ctypes.c_void_p, optimised=optimised)


def chained(calls: Sequence[Call], trials: int) -> Callable[[int], None]:
    """One function that calls the routines in turn without Python. It takes the address of a table of their buffers."""
    rows = [(ctypes.cast(routine, ctypes.c_void_p).value or 0, count, 16 * first) for routine, count, first in calls]
    program, driver = (ctypes.c_int64 * (3 * len(rows)))(*chain.from_iterable(rows)), _driver()
    return lambda table: driver(program, len(calls), trials, table)  # `calls` keeps their code alive.


@cache
def _driver() -> Callable[..., None]:
    return compile_ir(_CHAIN, ctypes.c_void_p, ctypes.c_int64, ctypes.c_int64, ctypes.c_void_p, optimised=False)


class _Writer:
    """Writes a routine as LLVM IR. Buffer k of the group's first row is `%bk`, and `%n` counts the samples."""

    def __init__(self, routine: Routine, lanes: int, shared: frozenset[int]) -> None:
        self._routine, self._shared = routine, shared
        self._code = Code(lanes)
        self._kind = self._code.type_of(float)
        self._before: list[str] = []  # What comes before the loop over samples.
        self._carried: list[tuple[str, str, str, str]] = []  # What goes from each sample to the next.
        self._values: list[Vector] = []
        self._rows: dict[int, list[str]] = {}  # By buffer: where the row of each lane starts.

    def text(self) -> str:
        routine, code, kind = self._routine, self._code, self._kind
        code.lines.append("%now = add i64 %n, %position")
        for place, (name, *operands) in enumerate(routine.operations):
            code.fuses = place in routine.fused or name in ELEMENTARY
            self._values.append(self._operation(name, operands))
        self._push()
        for every in sorted({write.every for write in routine.writes}):
            writes = [write for write in routine.writes if write.every == every]
            if every == 1:
                self._store(writes, "%n")
            else:
                self._store_decimated(writes, every)
        last = [self._values[place] for place in routine.memories]
        self._carried += [(f"%memory{k}", kind, f"%initial{k}", value.name) for k, value in enumerate(last)]

        buffers = ", ".join(f"ptr noalias %b{k}, i64 %stride{k}" for k in range(routine.buffers))
        group = f"void @group(i64 %count, i64 %position, i64 %rows_left, {buffers})"
        addresses = "".join(_ADDRESS_OF_BUFFER.format(k=k) for k in range(routine.buffers))
        lines = [
            *code.declarations.values(),
            f"define internal {group} noinline nounwind {{",
            *self._before,
            ir_loop("n", "%count", code.take(), self._carried),
            *(f"store {value}, ptr %initial{k}.at, align 8" for k, value in enumerate(last)),
            "ret void }",
            "define void @run(i64 %count, i64 %rows, i64 %position, ptr %table) nounwind {",
            ir_loop("row", "%rows", f"{addresses} %rows_left = sub i64 %rows, %row\n call {group}", step=code.lanes),
            "ret void }",
        ]
        return "\n".join(lines)

    def _operation(self, name: str, operands: list[int]) -> Vector:
        code = self._code
        match name, operands:
            case "constant", [k]:
                return Vector(code, self._load_once(f"%{code.name()}", 0, k))
            case "memory", [k]:
                self._load_once(f"%initial{k}", 1, k)
                return Vector(code, f"%memory{k}")
            case "read", [buffer, part, parts]:
                return self._gather(buffer, self._index("%n", part, parts))
            case "earlier", [buffer, age]:
                return self._gather(buffer, code.write(f"sub nsw i64 %n, {age}"))
            case "single", [buffer, age]:
                return self._gather(buffer, code.write(f"sub nsw i64 %n, {age}"), np.float32).astype(float)
            case "past", [buffer, size, age]:
                return code.vector(f"load {self._kind}, ptr {self._in_ring(buffer, size, age)}, align 8")
            case "tap", [buffer, size, place]:
                return self._tap(buffer, size, self._values[place])
            case "dot", [buffer, size, taps, count]:
                return self._dot(self._in_ring(buffer, size, count), taps, count)
            case "refreshed", [place, buffer, part]:
                return self._refreshed(self._values[place], buffer, part)
        values = [self._values[place] for place in operands]
        if name not in LIBRARY_CALLS:
            return (_INSTRUCTIONS.get(name) or ELEMENTARY[name])(*values)
        lanes = zip(*(value.unpacked() for value in values), strict=True)
        return code.packed([code.call(LIBRARY_CALLS[name], "double", list(numbers)) for numbers in lanes])

    def _load_once(self, result: str, buffer: int, k: int) -> str:
        self._before.append(f"{result}.at = getelementptr {self._kind}, ptr %b{buffer}, i64 {k}")
        self._before.append(f"{result} = load {self._kind}, ptr {result}.at, align 8")
        return result

    def _gather(self, buffer: int, index: str, dtype: type = float) -> Vector:
        kind = Code().type_of(dtype)
        return self._code.packed(
            [self._code.write(f"load {kind}, ptr {at}") for at in self._at(buffer, index, kind)], dtype
        )

    def _at(self, buffer: int, index: str, kind: str = "double") -> list[str]:
        """The address of a sample in each lane's row. Lanes beyond the last row repeat it."""
        if buffer not in self._rows:
            self._rows[buffer] = [f"%b{buffer}"]
            for lane in range(1, 1 if buffer in self._shared else self._code.lanes):
                row, previous = f"%b{buffer}.{lane}", self._rows[buffer][-1]
                self._before += [
                    f"{row}.exists = icmp sgt i64 %rows_left, {lane}",
                    f"{row}.skip = select i1 {row}.exists, i64 %stride{buffer}, i64 0",
                    f"{row} = getelementptr i8, ptr {previous}, i64 {row}.skip",
                ]
                self._rows[buffer].append(row)
        return [
            self._code.write(f"getelementptr inbounds {kind}, ptr {row}, i64 {index}") for row in self._rows[buffer]
        ]

    def _index(self, sample: str, part: int, parts: int) -> str:
        if parts == 1:
            return sample
        return self._code.write(f"add nsw i64 {self._code.write(f'shl nsw i64 {sample}, 1')}, {part}")

    def _in_ring(self, buffer: int, size: int, age: int | str) -> str:
        write = self._code.write
        index = write(f"and i64 {write(f'sub i64 %now, {age}')}, {size - 1}")
        return write(f"getelementptr inbounds {self._kind}, ptr %b{buffer}, i64 {index}")

    def _tap(self, buffer: int, size: int, ages: Vector) -> Vector:
        write, numbers = self._code.write, []
        for lane, age in enumerate(ages.unpacked()):
            vector = self._in_ring(buffer, size, write(f"fptosi double {age} to i64"))
            numbers.append(write(f"load double, ptr {write(f'getelementptr double, ptr {vector}, i64 {lane}')}"))
        return self._code.packed(numbers)

    def _push(self) -> None:
        for place, buffer, size in self._routine.pushes:
            newest = self._in_ring(buffer, size, 0)
            for at in (newest, self._code.write(f"getelementptr inbounds {self._kind}, ptr {newest}, i64 {size}")):
                self._code.lines.append(f"store {self._values[place]}, ptr {at}, align 8")

    def _dot(self, oldest: str, taps: int, count: int) -> Vector:
        kind = self._kind
        loop = ir_loop("k", "%count", _TERM.format(kind=kind), [("%sum", kind, "zeroinitializer", "%more")])
        definition = f"define internal {kind} @dot(ptr %a, ptr %b, i64 %count) {{ {loop} ret {kind} %more }}"
        self._code.declarations["dot"] = definition
        return self._code.vector(f"call {kind} @dot(ptr {oldest}, ptr %b{taps}, i64 {count})")

    def _refreshed(self, value: Vector, buffer: int, part: int) -> Vector:
        code = self._code
        is_due = code.write(f"icmp eq i64 {code.write(f'urem i64 %now, {REFRESH}')}, 0")
        with code.rarely(is_due) as (taken, skipped):
            exact = self._gather(buffer, self._index(code.write(f"udiv i64 %n, {REFRESH}"), part, 2))
        return code.vector(f"phi {self._kind} [{exact.name}, {taken}], [{value.name}, {skipped}]")

    def _store(self, writes: list[Write], sample: str) -> None:
        for place, buffer, part, parts, _ in writes:
            addresses = self._at(buffer, self._index(sample, part, parts))
            for number, at in zip(self._values[place].unpacked(), addresses, strict=True):
                self._code.lines.append(f"store double {number}, ptr {at}")

    def _store_decimated(self, writes: list[Write], every: int) -> None:
        """Each call starts on a sample that is kept."""
        code, kept = self._code, f"%kept{every}"
        with code.rarely(code.write(f"icmp eq i64 %n, {kept}")) as (taken, skipped):
            self._store(writes, code.write(f"udiv i64 %n, {every}"))
            following = code.write(f"add i64 %n, {every}")
        self._carried.append((kept, "i64", "0", code.write(f"phi i64 [{following}, {taken}], [{kept}, {skipped}]")))
