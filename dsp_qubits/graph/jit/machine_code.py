"""A formula for one sample, as a loop over trials and samples in machine code.

The compiled function takes `(count, trials, position, table)`. The table holds an address and the bytes from one trial
to the next, for each buffer: the constants, the memories, then the inputs, lines and outputs.
"""

import ctypes
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache, lru_cache
from itertools import chain
from typing import Any

from dsp_qubits.graph.jit.native import compiled
from dsp_qubits.graph.jit.sample import Operation

_ARITHMETIC = {"add": "fadd", "subtract": "fsub", "multiply": "fmul", "divide": "fdiv"}
_TESTS = {
    "less": "olt",
    "less_equal": "ole",
    "greater": "ogt",
    "greater_equal": "oge",
    "equal": "oeq",
    "not_equal": "une",
}
_FUNCTIONS = {
    **{name: f"llvm.{name}.f64" for name in ("sqrt", "floor", "ceil", "trunc", "rint", "copysign")},
    **{f"arc{name}": f"a{name}" for name in ("sin", "cos", "tan", "tan2", "sinh")},
    "absolute": "llvm.fabs.f64",
    "power": "pow",
}
"""By numpy's name, where the C library's differs."""

_DOT = """
define internal double @dot(ptr %a, ptr %b, i64 %count) {
entry:
  br label %loop
loop:
  %k = phi i64 [0, %entry], [%next, %loop]
  %sum = phi double [0.0, %entry], [%more, %loop]
  %at_a = getelementptr double, ptr %a, i64 %k
  %at_b = getelementptr double, ptr %b, i64 %k
  %x = load double, ptr %at_a
  %y = load double, ptr %at_b
  %term = fmul contract double %x, %y
  %more = fadd reassoc contract double %sum, %term
  %next = add i64 %k, 1
  %goes_on = icmp ult i64 %next, %count
  br i1 %goes_on, label %loop, label %done
done:
  ret double %more
}
"""

_IN_TURN = """
define void @run(ptr %program, i64 %calls, i64 %trials, ptr %table) nounwind {
entry:
  br label %loop
loop:
  %k = phi i64 [0, %entry], [%next, %loop]
  %at = getelementptr [3 x i64], ptr %program, i64 %k
  %call = load [3 x i64], ptr %at
  %address = extractvalue [3 x i64] %call, 0
  %count = extractvalue [3 x i64] %call, 1
  %offset = extractvalue [3 x i64] %call, 2
  %routine = inttoptr i64 %address to ptr
  %own = getelementptr i8, ptr %table, i64 %offset
  call void %routine(i64 %count, i64 %trials, i64 0, ptr %own)
  %next = add i64 %k, 1
  %goes_on = icmp slt i64 %next, %calls
  br i1 %goes_on, label %loop, label %done
done:
  ret void
}
"""

Call = tuple[Any, int, int]
"""A compiled routine, its count of samples, and the place of its first buffer in a table."""


@dataclass(frozen=True)
class Routine:
    """All that decides the code. Beside numpy's functions, the operations are:

    - `constant k` and `memory k`: number k of the first and the second buffer;
    - `read buffer rail rails`: this sample of an input;
    - `past buffer size age`: an earlier sample of a line, which is a ring of `size` samples, stored twice in a row;
    - `dot buffer size taps count`: the latest `count` samples of a line, oldest first, times the buffer `taps`;
    - `earlier buffer age` and `single buffer age`: an earlier sample of a real input, in double or single precision;
    - `tally a b`: a sum that may be taken in any order.
    """

    operations: tuple[Operation, ...]
    buffers: int
    memories: tuple[int, ...]
    """For each memory, the operation that gives its next value."""
    pushes: tuple[tuple[int, int, int], ...]
    """For each line: the operation that gives its newest sample, its buffer and its size."""
    writes: tuple[tuple[int, int, int, int], ...]
    """For each rail of each output: the operation, the buffer, the rail and the number of rails."""
    fuses: bool
    """Whether a product and a sum may be rounded once, which numpy never does."""


@lru_cache(maxsize=256)
def compile_routine(routine: Routine) -> Callable[[int, int, int, int], None]:
    # Only these can work on several samples or taps at once. Any other is as good as it is written.
    optimised = routine.fuses or any(operation[0] == "dot" for operation in routine.operations)
    return compiled(_Writer(routine).text(), *[ctypes.c_int64] * 3, ctypes.c_void_p, optimised=optimised)


def in_turn(calls: Sequence[Call], trials: int) -> Callable[[int], None]:
    """Some compiled routines as one function of the address of a table that holds all their buffers."""
    rows = [(ctypes.cast(routine, ctypes.c_void_p).value or 0, count, 16 * first) for routine, count, first in calls]
    program, driver = (ctypes.c_int64 * (3 * len(rows)))(*chain.from_iterable(rows)), _driver()
    return lambda table: driver(program, len(calls), trials, table)  # `calls` keeps their code alive.


@cache
def _driver() -> Callable[..., None]:
    return compiled(_IN_TURN, ctypes.c_void_p, ctypes.c_int64, ctypes.c_int64, ctypes.c_void_p, optimised=False)


class _Writer:
    """Writes LLVM's assembly language. Operation k is the value `%vk`, and buffer k is `%bk`."""

    def __init__(self, routine: Routine) -> None:
        self._routine = routine
        self._before: list[str] = []
        self._carried: list[str] = []
        self._body: list[str] = []
        self._declared: dict[str, int] = {}
        self._temporaries = 0

    def text(self) -> str:
        routine = self._routine
        for place, (name, *operands) in enumerate(routine.operations):
            self._operation(f"%v{place}", name, operands)
        for value, buffer, size in routine.pushes:
            newest = self._ring(size, 0)
            for index in (newest, self._new(f"add i64 {newest}, {size}")):
                self._body.append(f"store double %v{value}, ptr {self._element(buffer, index)}")
        for value, buffer, rail, count in routine.writes:
            self._body.append(f"store double %v{value}, ptr {self._element(buffer, self._index(rail, count))}")
        buffers = range(routine.buffers)
        return "\n".join(
            [
                *(f"declare double @{name}({', '.join(['double'] * n)})" for name, n in self._declared.items()),
                _DOT,
                "define internal void @trial(i64 %count, i64 %position,",
                ", ".join(f"ptr noalias %b{k}" for k in buffers) + ") noinline nounwind {",
                *("entry:", *self._before, "br label %loop"),
                *("loop:", "%n = phi i64 [0, %entry], [%next, %loop]", *self._carried, "%now = add i64 %n, %position"),
                *(*self._body, "%next = add nuw nsw i64 %n, 1", "%goes_on = icmp slt i64 %next, %count"),
                *("br i1 %goes_on, label %loop, label %done", "done:"),
                *(f"store double %v{value}, ptr %memory{k}" for k, value in enumerate(routine.memories)),
                "ret void }",
                "define void @run(i64 %count, i64 %trials, i64 %position, ptr %table) nounwind {",
                *("entry:", "br label %loop", "loop:", "%row = phi i64 [0, %entry], [%next, %loop]"),
                *(
                    f"%at{k} = getelementptr i64, ptr %table, i64 {2 * k}\n%first{k} = load ptr, ptr %at{k}\n"
                    f"%by{k} = getelementptr i64, ptr %at{k}, i64 1\n%stride{k} = load i64, ptr %by{k}\n"
                    f"%skip{k} = mul i64 %stride{k}, %row\n%b{k} = getelementptr i8, ptr %first{k}, i64 %skip{k}"
                    for k in buffers
                ),
                f"call void @trial(i64 %count, i64 %position, {', '.join(f'ptr %b{k}' for k in buffers)})",
                *("%next = add i64 %row, 1", "%goes_on = icmp slt i64 %next, %trials"),
                *("br i1 %goes_on, label %loop, label %done", "done:", "ret void }"),
            ]
        )

    def _operation(self, result: str, name: str, operands: list[int]) -> None:
        k = operands[0]
        if name == "constant":
            self._before.append(f"%constant{k} = getelementptr double, ptr %b0, i64 {k}")
            self._before.append(f"{result} = load double, ptr %constant{k}")
        elif name == "memory":
            self._before.append(f"%memory{k} = getelementptr double, ptr %b1, i64 {k}")
            self._before.append(f"%initial{k} = load double, ptr %memory{k}")
            self._carried.append(f"{result} = phi double [%initial{k}, %entry], [%v{self._routine.memories[k]}, %loop]")
        else:
            expression = self._expression(name, operands)
            self._body.append(f"{result} = {expression}")

    def _expression(self, name: str, operands: list[int]) -> str:
        if name == "read":
            return f"load double, ptr {self._element(operands[0], self._index(*operands[1:]))}"
        if name in ("earlier", "single"):
            index, kind = self._new(f"sub nsw i64 %n, {operands[1]}"), "float" if name == "single" else "double"
            load = f"load {kind}, ptr {self._element(operands[0], index, kind)}"
            return f"fpext float {self._new(load)} to double" if name == "single" else load
        if name == "past":
            return f"load double, ptr {self._element(operands[0], self._ring(*operands[1:]))}"
        if name == "dot":
            buffer, size, taps, count = operands
            return f"call double @dot(ptr {self._element(buffer, self._ring(size, count))}, ptr %b{taps}, i64 {count})"
        values = [f"%v{operand}" for operand in operands]
        a, b = values[0], values[-1]
        if name in _ARITHMETIC:
            return f"{_ARITHMETIC[name]} {'contract ' * self._routine.fuses}double {a}, {b}"
        if name == "tally":
            return f"fadd reassoc nsz double {a}, {b}"
        if name == "negative":
            return f"fneg double {a}"
        if name in _TESTS:
            return self._choice(f"{_TESTS[name]} double {a}, {b}", "1.0", "0.0")
        if name in ("minimum", "maximum"):  # A NaN in the first operand comes through.
            return self._choice(f"{'olt' if name == 'minimum' else 'ogt'} double {b}, {a}", b, a)
        if name == "where":
            return self._choice(f"une double {a}, 0.0", values[1], b)
        function = _FUNCTIONS.get(name, name)
        self._declared[function] = len(values)
        return f"call double @{function}({', '.join(f'double {value}' for value in values)})"

    def _choice(self, test: str, if_true: str, if_false: str) -> str:
        return f"select i1 {self._new(f'fcmp {test}')}, double {if_true}, double {if_false}"

    def _index(self, rail: int, rails: int) -> str:
        return "%n" if rails == 1 else self._new(f"add nsw i64 {self._new('shl nsw i64 %n, 1')}, {rail}")

    def _ring(self, size: int, age: int) -> str:
        return self._new(f"and i64 {self._new(f'sub i64 %now, {age}')}, {size - 1}")

    def _element(self, buffer: int, index: str, kind: str = "double") -> str:
        return self._new(f"getelementptr inbounds {kind}, ptr %b{buffer}, i64 {index}")

    def _new(self, expression: str) -> str:
        self._temporaries += 1
        self._body.append(f"%t{self._temporaries} = {expression}")
        return f"%t{self._temporaries}"
