"""Digests that tell whether two studies ask the same question, in this process or a later one."""

import dataclasses
import dis
import hashlib
import json
import math
import os
import sys
import sysconfig
from collections.abc import Iterator, Mapping
from contextlib import suppress
from functools import partial
from itertools import pairwise
from pathlib import Path
from types import CodeType, FunctionType, MethodType, ModuleType
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from dsp_qubits.circuits.operations import Gate, Measure
from dsp_qubits.circuits.program import Program
from dsp_qubits.hardware.hardware import Hardware
from dsp_qubits.studies.summary import value_text

_INSTALLED = (
    *(sysconfig.get_path(name) + os.sep for name in ("stdlib", "purelib", "platlib")),
    str(Path(__file__).parents[1]) + os.sep,
)
_LOADS = ("LOAD_GLOBAL", "LOAD_NAME", "LOAD_DEREF")
_WRITES = ("append", "extend", "add")


def plain(value: Any) -> Any:
    """A value as JSON holds it. What JSON cannot hold is known by its name and a digest."""
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, list | tuple):
        return [plain(each) for each in value]
    if isinstance(value, complex | os.PathLike) or (isinstance(value, float) and not math.isfinite(value)):
        return str(value)
    if value is None or isinstance(value, str | int | float):
        return value
    name = value_text(value) if callable(value) else getattr(value, "name", "") or type(value).__name__
    return f"{name}#{digest(value)[:12]}"


def digest(thing: Any) -> str:
    """Changes with a function's code, and with every value and function of the user's that it refers to.

    Code from an installed package is known by its name. Comments and line numbers do not count.
    """
    try:
        return _hashed(_described(thing, {}))
    except RecursionError:
        return os.urandom(32).hex()  # What cannot be known is never taken for the same.


def code_digest(function: Any) -> str:
    """Of a function's own code, without the values that it refers to."""
    while isinstance(function, partial):
        function = function.func
    is_own = isinstance(function, FunctionType) and not _is_installed(function.__module__)
    return digest(function.__code__) if is_own else _hashed(value_text(function))


def fingerprint(program: Program, *, with_readout: bool = False) -> str:
    """Changes with anything that a fidelity depends on. That includes the steps' names, which key their noise."""
    steps = []
    for name, clock, step in program.steps:
        if isinstance(step, Gate):
            what: list[Any] = [step.targets, step.controls, _rounded(step.matrix)]
            what += [] if step.wiring is None else [digest(step.wiring)]
        else:
            what = [step.qubit, step.bit if isinstance(step, Measure) else None]
        steps.append([name, clock, *what, *map(dataclasses.astuple, step.when)])
    readout = [sorted(program.final.items()), program.registers] if with_readout else []
    return _hashed([program.qubits, _rounded(program.phase), steps, *readout])


def _hashed(content: Any) -> str:
    return hashlib.sha256(json.dumps(content).encode()).hexdigest()


def _rounded(values: ArrayLike) -> str:
    # In whole multiples of 2**-40, since the last digits of a sine differ between machines.
    steps = np.rint(np.array([np.real(values), np.imag(values)], dtype=float) * 2.0**40)
    return hashlib.sha256((steps + 0.0).astype("<f8").tobytes()).hexdigest()  # Adding 0 turns -0 into 0.


def _described(thing: Any, within: dict[int, int]) -> Any:
    """Nested lists of text. `within` has the depth of each thing that holds this one, so that a circle ends."""
    if thing is None or isinstance(thing, str | bytes | int | float | complex | range | np.generic):
        return repr(thing)
    if isinstance(thing, np.ndarray) and not thing.dtype.hasobject:
        return [str(thing.dtype), thing.shape, hashlib.sha256(thing.tobytes()).hexdigest()]
    if id(thing) in within:
        return within[id(thing)]
    within = {**within, id(thing): len(within)}
    parts = [_described(part, within) for part in _parts(thing)]
    return sorted(parts, key=json.dumps) if isinstance(thing, set | frozenset) else parts


def _parts(thing: Any) -> Any:
    if isinstance(thing, list | tuple | set | frozenset):
        return thing
    if isinstance(thing, Mapping):
        return thing.items()
    if isinstance(thing, Hardware):
        return [Hardware, thing.changes]
    if isinstance(thing, ModuleType):
        return [thing.__name__]
    if isinstance(thing, CodeType):
        return [thing.co_varnames, *((step.opname, step.argval) for step in dis.get_instructions(thing))]
    if isinstance(thing, FunctionType):
        return _function_parts(thing)
    if isinstance(thing, MethodType):
        return [thing.__func__, thing.__self__]
    if isinstance(thing, property):
        return [thing.fget]
    if isinstance(thing, type):
        if _is_installed(thing.__module__):
            return [thing.__module__, thing.__qualname__]
        members = {name: member for name, member in vars(thing).items() if callable(member) or name[:2] != "__"}
        return [thing.__name__, thing.__bases__, members]
    if callable(thing) and hasattr(thing, "__wrapped__"):  # It is cached or compiled.
        return [thing.__wrapped__]
    if dataclasses.is_dataclass(thing):  # Its fields, without what it has cached.
        return [type(thing), *(getattr(thing, field.name, None) for field in dataclasses.fields(thing))]
    try:
        recipe = thing.__reduce_ex__(4)
    except Exception:  # A lock or an open file, which has no value to compare.
        return [type(thing)]
    return [recipe] if isinstance(recipe, str) else [list(x) if isinstance(x, Iterator) else x for x in recipe]


def _function_parts(function: FunctionType) -> list[Any]:
    values = {}
    for name, cell in zip(function.__code__.co_freevars, function.__closure__ or (), strict=True):
        with suppress(ValueError):  # The cell is still empty.
            values[name] = cell.cell_contents
    if _is_installed(function.__globals__.get("__name__")):
        return [function.__module__, function.__qualname__, values]
    values = {**function.__globals__, **values}
    steps = list(pairwise(_instructions(function.__code__)))
    # A list that is only added to, such as a log, cannot change what the function gives.
    read = {
        step.argval: values[step.argval]
        for step, then in steps
        if step.opname in _LOADS and step.argval in values
        if not (isinstance(values[step.argval], list | set) and then.argval in _WRITES)
    }
    names = sorted({step.argval for step, _ in steps if step.opname in ("LOAD_ATTR", "LOAD_METHOD")})
    modules = [each for each in read.values() if isinstance(each, ModuleType) and not _is_installed(each.__name__)]
    members = [vars(module)[name] for module in modules for name in names if name in vars(module)]
    return [function.__code__, function.__defaults__, function.__kwdefaults__, read, members]


def _instructions(code: CodeType) -> Iterator[dis.Instruction]:
    yield from dis.get_instructions(code)
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _instructions(constant)


def _is_installed(module: str | None) -> bool:
    if module in (None, "__main__"):
        return False
    path = getattr(sys.modules.get(module or ""), "__file__", None) or ""
    return module in sys.builtin_module_names or path.startswith(_INSTALLED) or f"{os.sep}site-packages{os.sep}" in path
