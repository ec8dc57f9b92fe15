"""Turns the trace of one sample into a loop over trials and samples: LLVM IR, and by llvmlite machine code.

The compiled function takes `(count, trials, position, table)`. The table holds an address and the bytes from one trial
to the next, for each buffer: the constants, the state variables, then the inputs, delay lines and outputs.

Compiling takes some hundredths of a second, so nothing is cached on disk. A system that lets no program make machine
code raises `OSError`.
"""

import ctypes
import threading
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import cache, lru_cache
from itertools import chain
from typing import Any

from dsp_qubits.graph.jit.sample import Operation

_lock = threading.Lock()

_ARITHMETIC = {"add": "fadd", "subtract": "fsub", "multiply": "fmul", "divide": "fdiv"}
_COMPARISONS = {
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


def ir_loop(index: str, count: str, body: str, carried: Iterable[tuple[str, str, str, str]] = ()) -> str:
    """The IR of `for %index in range(count): body`, for a count of at least 1.

    `carried` holds the values that go from each turn to the next: their name, type, first value and next value.
    """
    phis = "\n".join(
        f"{name} = phi {kind} [{first}, %{index}.enter], [{following}, %{index}.end]"
        for name, kind, first, following in ((f"%{index}", "i64", "0", f"%{index}.next"), *carried)
    )
    return f"""br label %{index}.enter
    {index}.enter: br label %{index}.body
    {index}.body: {phis}
      {body}
      br label %{index}.end
    {index}.end:
      %{index}.next = add nuw nsw i64 %{index}, 1
      %{index}.goes_on = icmp slt i64 %{index}.next, {count}
      br i1 %{index}.goes_on, label %{index}.body, label %{index}.done
    {index}.done:"""


_ADDRESS_OF_BUFFER = """
  %at{k} = getelementptr [2 x i64], ptr %table, i64 {k}
  %first{k} = load ptr, ptr %at{k}
  %by{k} = getelementptr i64, ptr %at{k}, i64 1
  %stride{k} = load i64, ptr %by{k}
  %skip{k} = mul i64 %stride{k}, %row
  %b{k} = getelementptr i8, ptr %first{k}, i64 %skip{k}
"""

_TERM = """
  %at_a = getelementptr double, ptr %a, i64 %k
  %at_b = getelementptr double, ptr %b, i64 %k
  %x = load double, ptr %at_a
  %y = load double, ptr %at_b
  %term = fmul contract double %x, %y
  %more = fadd reassoc contract double %sum, %term
"""
_DOT = f"""define internal double @dot(ptr %a, ptr %b, i64 %count) {{
  {ir_loop("k", "%count", _TERM, [("%sum", "double", "0.0", "%more")])}
  ret double %more }}"""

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


@dataclass(frozen=True)
class Routine:
    """All that decides the code. Beside numpy's functions, the operations are:

    - `constant k` and `memory k`: number k of the constants, and of the state variables;
    - `read buffer part parts`: this sample of an input, which has 1 part if it is real and 2 if it is complex;
    - `past buffer size age`: an earlier sample of a line, which is a ring of `size` samples, stored twice in a row;
    - `tap buffer size place`: the same, at the age that the operation at that place gives;
    - `dot buffer size taps count`: the latest `count` samples of a line, oldest first, times the buffer `taps`;
    - `earlier buffer age` and `single buffer age`: an earlier sample of a real input, in double or single precision;
    - `tally a b`: a sum that may be taken in any order.
    """

    operations: tuple[Operation, ...]
    buffers: int
    memories: tuple[int, ...]
    """For each state variable, the operation that gives its next value."""
    pushes: tuple[tuple[int, int, int], ...]
    """For each line: the operation that gives its newest sample, its buffer and its size."""
    writes: tuple[tuple[int, int, int, int], ...]
    """For each real or imaginary part of an output: the operation, the buffer, the part and the count of parts."""
    fuses: bool
    """Whether it may use fused multiply-add, which rounds once where numpy rounds twice."""


@lru_cache(maxsize=256)
def compile_routine(routine: Routine) -> Callable[[int, int, int, int], None]:
    # The optimiser pays only where it can vectorise over samples or taps.
    optimised = routine.fuses or any(operation[0] == "dot" for operation in routine.operations)
    return compile_ir(_Writer(routine).text(), *[ctypes.c_int64] * 3, ctypes.c_void_p, optimised=optimised)


def chained(calls: Sequence[Call], trials: int) -> Callable[[int], None]:
    """One function that calls the routines in turn without Python. It takes the address of a table of their buffers."""
    rows = [(ctypes.cast(routine, ctypes.c_void_p).value or 0, count, 16 * first) for routine, count, first in calls]
    program, driver = (ctypes.c_int64 * (3 * len(rows)))(*chain.from_iterable(rows)), _driver()
    return lambda table: driver(program, len(calls), trials, table)  # `calls` keeps their code alive.


@cache
def _driver() -> Callable[..., None]:
    return compile_ir(_CHAIN, ctypes.c_void_p, ctypes.c_int64, ctypes.c_int64, ctypes.c_void_p, optimised=False)


def compile_ir(text: str, *arguments: type, optimised: bool) -> Callable[..., None]:
    """The function `run` of a module, which takes these C types and returns nothing. It releases the GIL."""
    from llvmlite import binding as llvm

    with _lock:
        llvm.initialize_native_target()
        llvm.initialize_native_asmprinter()
        try:
            features = llvm.get_host_cpu_features().flatten()
        except RuntimeError:  # Some systems do not tell.
            features = ""
        target = llvm.Target.from_triple(llvm.get_process_triple())
        machine = target.create_target_machine(llvm.get_host_cpu_name(), features, opt=2, jit=True)
        module = llvm.parse_assembly(text)
        module.triple, module.data_layout = machine.triple, str(machine.target_data)
        if optimised:
            passes = llvm.create_pass_builder(machine, llvm.create_pipeline_tuning_options(speed_level=2))
            passes.getModulePassManager().run(module, passes)
        engine = llvm.create_mcjit_compiler(module, machine)
        engine.finalize_object()
        address = engine.get_function_address("run")
    function: Any = ctypes.CFUNCTYPE(None, *arguments)(address)
    function.engine = engine  # It owns the code.
    return function


class _Writer:
    """Writes a routine as LLVM IR. Operation k is the value `%vk`, and buffer k is `%bk`."""

    def __init__(self, routine: Routine) -> None:
        self._routine = routine
        self._before: list[str] = []  # Loads that come before the loop over samples.
        self._carried: list[tuple[str, str, str, str]] = []  # The state variables.
        self._body = ["%now = add i64 %n, %position"]
        self._declarations: dict[str, str] = {}
        self._temporaries = 0

    def text(self) -> str:
        routine = self._routine
        for k, (name, *operands) in enumerate(routine.operations):
            self._operation(f"%v{k}", name, operands)
        for value, buffer, size in routine.pushes:
            newest = self._ring(size, 0)
            for index in (newest, self._new(f"add i64 {newest}, {size}")):
                self._body.append(f"store double %v{value}, ptr {self._element(buffer, index)}")
        for value, buffer, part, count in routine.writes:
            self._body.append(f"store double %v{value}, ptr {self._element(buffer, self._index(part, count))}")
        buffers = ", ".join(f"ptr noalias %b{k}" for k in range(routine.buffers))
        trial = f"void @trial(i64 %count, i64 %position, {buffers})"
        addresses = "".join(_ADDRESS_OF_BUFFER.format(k=k) for k in range(routine.buffers))
        lines = [
            *self._declarations.values(),
            _DOT,
            f"define internal {trial} noinline nounwind {{",
            *self._before,
            ir_loop("n", "%count", "\n".join(self._body), self._carried),
            *(f"store double %v{value}, ptr %memory{k}" for k, value in enumerate(routine.memories)),
            "ret void }",
            "define void @run(i64 %count, i64 %trials, i64 %position, ptr %table) nounwind {",
            ir_loop("row", "%trials", f"{addresses} call {trial}"),
            "ret void }",
        ]
        return "\n".join(lines)

    def _operation(self, result: str, name: str, operands: list[int]) -> None:
        k = operands[0]
        if name == "constant":
            self._before.append(f"%constant{k} = getelementptr double, ptr %b0, i64 {k}")
            self._before.append(f"{result} = load double, ptr %constant{k}")
        elif name == "memory":
            self._before.append(f"%memory{k} = getelementptr double, ptr %b1, i64 {k}")
            self._before.append(f"%initial{k} = load double, ptr %memory{k}")
            self._carried.append((result, "double", f"%initial{k}", f"%v{self._routine.memories[k]}"))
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
        if name == "tap":
            buffer, size, place = operands
            age = self._new(f"fptosi double %v{place} to i64")
            return f"load double, ptr {self._element(buffer, self._ring(size, age))}"
        if name == "dot":
            buffer, size, taps, count = operands
            return f"call double @dot(ptr {self._element(buffer, self._ring(size, count))}, ptr %b{taps}, i64 {count})"
        values = [f"%v{operand}" for operand in operands]
        a, b = values[0], values[-1]
        if name in _ARITHMETIC:
            return f"{_ARITHMETIC[name]} {'contract' if self._routine.fuses else ''} double {a}, {b}"
        if name == "tally":
            return f"fadd reassoc nsz double {a}, {b}"
        if name == "negative":
            return f"fneg double {a}"
        if name in _COMPARISONS:
            return self._select(f"{_COMPARISONS[name]} double {a}, {b}", "1.0", "0.0")
        if name in ("minimum", "maximum"):  # A NaN in the first operand comes through.
            return self._select(f"{'olt' if name == 'minimum' else 'ogt'} double {b}, {a}", b, a)
        if name == "where":
            return self._select(f"une double {a}, 0.0", values[1], b)
        function = _FUNCTIONS.get(name, name)
        self._declarations[function] = f"declare double @{function}({', '.join('double' for _ in values)})"
        return f"call double @{function}({', '.join(f'double {value}' for value in values)})"

    def _select(self, test: str, if_true: str, if_false: str) -> str:
        return f"select i1 {self._new(f'fcmp {test}')}, double {if_true}, double {if_false}"

    def _index(self, part: int, parts: int) -> str:
        return "%n" if parts == 1 else self._new(f"add nsw i64 {self._new('shl nsw i64 %n, 1')}, {part}")

    def _ring(self, size: int, age: int | str) -> str:
        return self._new(f"and i64 {self._new(f'sub i64 %now, {age}')}, {size - 1}")

    def _element(self, buffer: int, index: str, kind: str = "double") -> str:
        return self._new(f"getelementptr inbounds {kind}, ptr %b{buffer}, i64 {index}")

    def _new(self, expression: str) -> str:
        self._temporaries += 1
        self._body.append(f"%t{self._temporaries} = {expression}")
        return f"%t{self._temporaries}"
