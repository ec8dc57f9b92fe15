"""Digests by which a sweep knows whether stored points are its own.

They are part of the stored format: any change to what is hashed makes the users' stored sweeps run again.
"""

import copyreg
import dataclasses
import dis
import hashlib
import io
import json
import math
import os
import pickle
import re
import sys
import sysconfig
from collections.abc import Iterator, Mapping
from contextlib import suppress
from functools import cache, cached_property, partial
from importlib import import_module
from importlib.util import find_spec, resolve_name
from pathlib import Path
from types import BuiltinFunctionType, CodeType, FunctionType, MethodType, ModuleType
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from dsp_qubits.base.errors import InputError
from dsp_qubits.circuits.operations import Gate, Measure
from dsp_qubits.circuits.program import Program
from dsp_qubits.graph.netlist import Netlist
from dsp_qubits.graph.wire import Wire
from dsp_qubits.hardware.hardware import Hardware
from dsp_qubits.studies.released_modules import RELEASED_FIELDS, RELEASED_MODULES
from dsp_qubits.studies.summary import value_text

_OUR_FOLDER = str(Path(__file__).parents[1]) + os.sep
_INSTALLED_FOLDERS = tuple(sysconfig.get_path(name) + os.sep for name in ("stdlib", "platstdlib", "purelib", "platlib"))
_LOADS = ("LOAD_GLOBAL", "LOAD_NAME", "LOAD_DEREF")
_ATTRIBUTES = ("LOAD_ATTR", "LOAD_METHOD")
_APPENDS = ("append", "extend", "add")
# These find code or values by a name that is known only as they run.
_DYNAMIC_BUILTINS = ("eval", "exec", "globals", "__import__")
_DYNAMIC = {("importlib", "import_module"), ("sys", "modules"), ("runpy", "run_path"), ("runpy", "run_module")}
_WITHOUT_VALUE = ("_thread", "_abc")  # The modules of locks, and of an abstract class's cache.
_CONTAINERS = (list, tuple, set, frozenset)
_SCALARS = (str, bytes, int, float, complex, range, np.generic)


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
    known, _, reason = digest(value).partition("?")
    # Two values that differ only in what cannot be known must not become one point.
    return f"{name}#{known[:12]}" + (f"?{reason} ({id(value):x})" if reason else "")


def digest(thing: Any) -> str:
    """Changes with a function's code, and with every value and function of the user's that it refers to.

    Code from an installed package is known by its name. Comments and line numbers do not count. If something cannot
    be known, the digest is of the rest, and ends with `?` and the reason, which `why_uncertain` finds.
    """
    description = _Description()
    try:
        known = _hashed(description.of(thing))
    except RecursionError:
        return f"{_hashed(None)}?is nested too deeply"
    return f"{known}?{description.unknowns[0]}" if description.unknowns else known


def why_uncertain(content: Any) -> str | None:
    """The reason at the end of the first incomplete digest in some `plain` values, if there is one."""
    found = re.search(r"[0-9a-f]{12}\?([\w .]*\w)", json.dumps(content))
    return found[1] if found else None


def code_digest(function: Any) -> str:
    """Of a function's own code, without the values that it refers to."""
    while isinstance(function, partial):
        function = function.func
    is_users = isinstance(function, FunctionType) and not _is_installed(function.__module__)
    return digest(function.__code__) if is_users else _hashed(value_text(function))


def fingerprint(program: Program, *, with_readout: bool = False) -> str:
    """Changes with anything that a fidelity depends on. That includes the steps' names, which key their noise."""
    steps = []
    for name, clock, step in program.steps:
        if isinstance(step, Gate):
            what: list[Any] = [step.targets, step.controls, _rounded(step.matrix)]
            what += [] if step.wiring is None else [_or_random(digest(step.wiring))]
        else:
            what = [step.qubit, step.bit if isinstance(step, Measure) else None]
        steps.append([name, clock, *what, *map(dataclasses.astuple, step.when)])
    readout = [sorted(program.final.items()), program.registers] if with_readout else []
    return _hashed([program.qubits, _rounded(program.phase), steps, *readout])


def _or_random(found: str) -> str:
    """An incomplete digest is replaced by random text, so that it never matches a stored one."""
    return os.urandom(32).hex() if why_uncertain(found) else found


def _hashed(content: Any) -> str:
    return hashlib.sha256(json.dumps(content).encode()).hexdigest()


def _rounded(values: ArrayLike) -> str:
    # In whole multiples of 2**-40, since the last digits of a sine differ between machines.
    steps = np.rint(np.array([np.real(values), np.imag(values)], dtype=float) * 2.0**40)
    return hashlib.sha256((steps + 0.0).astype("<f8").tobytes()).hexdigest()  # Adding 0 turns -0 into 0.


class _Description:
    """Describes a value, and all that it refers to, as nested lists of text. `unknowns` lists what it could not."""

    def __init__(self) -> None:
        self.unknowns: list[str] = []
        self._ancestors: dict[int, int] = {}  # The depth of each value that is being described, to end a cycle.
        self._described: dict[
            int, tuple[int, Any]
        ] = {}  # The user's code that has been described, which is then cited.

    def of(self, thing: Any) -> Any:
        is_users = not _is_installed(type(thing).__module__)
        if thing is None or (isinstance(thing, _SCALARS) and not is_users):
            return repr(thing)
        if type(thing) is np.ndarray and not thing.dtype.hasobject:
            return [str(thing.dtype), thing.shape, hashlib.sha256(thing.tobytes()).hexdigest()]
        if id(thing) in self._ancestors:
            return self._ancestors[id(thing)]
        if id(thing) in self._described:
            return f"as {self._described[id(thing)][0]}"
        if _is_users_module(thing) or (isinstance(thing, FunctionType | type) and not _is_installed(thing.__module__)):
            self._described[id(thing)] = len(self._described), thing
        self._ancestors[id(thing)] = len(self._ancestors)
        parts = [self.of(part) for part in self._parts(thing)]
        parts = sorted(parts, key=json.dumps) if isinstance(thing, set | frozenset) else parts
        if is_users and isinstance(thing, (*_CONTAINERS, Mapping, type)):
            parts += [self.of(type(thing)), self.of(None if isinstance(thing, type) else _attributes(thing))]
        del self._ancestors[id(thing)]
        return parts

    def _parts(self, thing: Any) -> Any:
        if isinstance(thing, _CONTAINERS):
            return thing
        if isinstance(thing, Mapping):
            return [*thing.items(), *filter(None, [getattr(thing, "default_factory", None)])]
        if isinstance(thing, Hardware):
            return [Hardware, thing.changes]
        if isinstance(thing, Wire):
            with suppress(InputError):  # A Feedback in it is not connected yet.
                return _graph_parts(thing)
        if isinstance(thing, ModuleType):
            return [thing.__name__, _members(thing)] if _is_users_module(thing) else [thing.__name__]
        if isinstance(thing, CodeType):
            return [thing.co_varnames, *((step.opname, step.argval) for step in dis.get_instructions(thing))]
        if isinstance(thing, FunctionType):
            return self._function_parts(thing)
        if isinstance(thing, MethodType):
            return [thing.__func__, thing.__self__]
        if isinstance(thing, classmethod):
            return [thing.__func__]
        if isinstance(thing, property):
            return [thing.fget, *filter(None, [thing.fset])]
        if isinstance(thing, type):
            if _is_installed(thing.__module__):
                return _installed_name(thing)
            return [thing.__name__, thing.__bases__, _members(thing)]
        is_users = not _is_installed(type(thing).__module__)
        if callable(thing) and not is_users and hasattr(thing, "__wrapped__"):  # It is cached or compiled.
            return [thing.__wrapped__]
        if dataclasses.is_dataclass(thing):  # Without what it has cached.
            fields = {field.name: getattr(thing, field.name, None) for field in dataclasses.fields(thing)}
            others = {name: value for name, value in _attributes(thing).items() if is_users and name not in fields}
            # A field that we added after the release counts only when it is set, so stored sweeps still resume.
            added = _added_defaults(type(thing))
            released = [value for name, value in fields.items() if name not in added]
            labels = {field.name for field in dataclasses.fields(thing) if not field.compare}  # They change no result.
            counted = [name for name in added if name not in labels]
            changed = [(name, fields[name]) for name in counted if not _is_same(fields[name], added[name])]
            return [type(thing), *released, *changed, *others.items()]
        return self._pickled_parts(thing)

    def _pickled_parts(self, thing: Any) -> list[Any]:
        """What a pickle would hold."""
        try:
            reducer = copyreg.dispatch_table.get(type(thing))
            recipe: Any = reducer(thing) if reducer else thing.__reduce_ex__(4)
            if isinstance(recipe, str):  # A name, which is enough only if an installed package has the thing under it.
                pickle.dumps(thing)
                if isinstance(thing, BuiltinFunctionType) and not _is_installed(thing.__module__):
                    self.unknowns.append(f"uses the compiled function {recipe}")
                return [recipe]
        except Exception:
            is_log = isinstance(thing, io.IOBase) and (thing.closed or thing.writable())
            if not (is_log or type(thing).__module__ in _WITHOUT_VALUE):
                self.unknowns.append(f"refers to a {type(thing).__name__} that cannot be looked into")
            return [type(thing)]
        return [list(part) if isinstance(part, Iterator) else part for part in recipe]

    def _function_parts(self, function: FunctionType) -> list[Any]:
        """An installed function's name and closure; or a user's code, and the variables and imports that it reads."""
        values = {}
        for name, cell in zip(function.__code__.co_freevars, function.__closure__ or (), strict=True):
            with suppress(ValueError):  # The cell is still empty.
                values[name] = cell.cell_contents
        if _is_installed(function.__globals__.get("__name__")):
            if (str(function.__module__).partition(".")[0], function.__name__) in _DYNAMIC:
                self.unknowns.append(f"uses {function.__name__}")
            return [*_installed_name(function), values]
        values = {**function.__globals__, **values}
        steps = [step for step in _instructions(function.__code__) if step.opname != "EXTENDED_ARG"]
        read: dict[str, Any] = {}
        for index, step in enumerate(steps):
            if step.opname in _LOADS and step.argval in values:
                read |= self._followed(step.argval, values[step.argval], iter(steps[index + 1 : index + 32]))
            elif step.opname in _LOADS and step.argval in _DYNAMIC_BUILTINS:
                self.unknowns.append(f"uses {step.argval}")
            elif step.opname == "IMPORT_NAME":
                level, names = (earlier.argval for earlier in steps[index - 2 : index])
                read |= self._imported("." * level + step.argval, names, function)
        attributes = list(vars(function).items())
        return [function.__code__, function.__defaults__, function.__kwdefaults__, read, attributes]

    def _followed(self, name: str, value: Any, after: Iterator[dis.Instruction]) -> dict[str, Any]:
        """Resolve `package.module.name` from the instructions `after` a load. Any other use counts a whole module."""
        step = next(after)
        while step.opname in _ATTRIBUTES and _is_users_module(value) and step.argval in vars(value):
            name, value, step = f"{name}.{step.argval}", vars(value)[step.argval], next(after)
        attribute = step.argval if step.opname in _ATTRIBUTES else None
        if isinstance(value, ModuleType) and (value.__name__, attribute) in _DYNAMIC:
            self.unknowns.append(f"uses {value.__name__}.{attribute}")
        # A list that is only added to, such as a log, cannot change what the function gives.
        return {} if isinstance(value, list | set) and attribute in _APPENDS else {name: value}

    def _imported(self, name: str, members: tuple[str, ...] | None, function: FunctionType) -> dict[str, Any]:
        """What an import inside a function gives it. Only the user's own modules are imported to find out."""
        try:
            name = resolve_name(name, function.__globals__.get("__package__"))
            top = name.partition(".")[0]
            if any(top == module and member in function.__code__.co_names for module, member in _DYNAMIC):
                self.unknowns.append(f"finds code through {top}")
            if top not in sys.modules and (spec := find_spec(top)) and _is_installed_file(top, spec.origin):
                return {}
            if top in sys.modules and _is_installed(top):
                return {}
            __import__(name, fromlist=members or ())
            module = import_module(name)
            if members is None:
                return {f"import {name}": [import_module(top), module]}
            return {f"import {name}.{member}": getattr(module, member) for member in members}
        except Exception:  # The function may never reach that import, or may change sys.path first.
            self.unknowns.append(f"imports {name} in a way that cannot be followed")
            return {}


def _graph_parts(wire: Wire) -> list[Any]:
    """The blocks behind a wire, and their connections by name. Making the same graph again gives the same parts."""
    netlist = Netlist([wire])
    names = netlist.names
    nodes = [(names[node], node.block, [(names[x], k) for x, k in netlist.inputs[node]]) for node in netlist.nodes]
    return [nodes, [(names[node], port) for node, port in netlist.outputs]]


def _added_defaults(kind: type) -> dict[str, Any]:
    """The defaults of the fields that a dataclass has from one of ours, and that the release did not have."""
    for base in kind.__mro__:
        if base.__module__.startswith("dsp_qubits.") and dataclasses.is_dataclass(base):
            released = RELEASED_FIELDS.get(base.__name__, "").split()
            return {
                field.name: field.default if field.default_factory is dataclasses.MISSING else field.default_factory()
                for field in dataclasses.fields(base)
                if field.name not in released
            }
    return {}


def _is_same(value: Any, default: Any) -> bool:
    return value is default or (type(value) is type(default) and _Description().of(value) == _Description().of(default))


def _installed_name(thing: type | FunctionType) -> list[str]:
    """Module and name. Ours are known by their names alone, so that moving one makes no stored sweep run again."""
    module, name = thing.__module__, thing.__qualname__
    if str(module).partition(".")[0] == "dsp_qubits":
        module = RELEASED_MODULES.get(name.partition(".")[0], "dsp_qubits")
    return [module, name]


def _is_installed(module: str | None) -> bool:
    """Whether a module that has been imported is Python's or a published package's, and so not the user's."""
    top = (module or "__main__").partition(".")[0]
    if top == "__main__" or top not in sys.modules:
        return False
    found = getattr(sys.modules[top], "__dict__", {})
    path = found.get("__file__") or next(iter(found.get("__path__") or ()), None)
    return _is_installed_file(top, path)


@cache
def _is_installed_file(top: str, path: str | None) -> bool:
    if top in sys.stdlib_module_names and path in (None, "built-in", "frozen"):
        return True
    if path is None or path.startswith(_OUR_FOLDER):
        return path is not None
    folder, mark, _ = path.partition(f"{os.sep}site-packages{os.sep}")
    return top not in _unpublished(folder + mark) if mark else path.startswith(_INSTALLED_FOLDERS)


@cache
def _unpublished(site: str) -> set[str]:
    """The packages that pip installed from a folder or a repository, whose code can change under one version."""
    names = set()
    for origin in Path(site).glob("*.dist-info/direct_url.json"):
        with suppress(OSError, ValueError):
            if origin.with_name("INSTALLER").exists() and "conda" in origin.with_name("INSTALLER").read_text():
                continue  # Conda's packages all name the folder in which they were built.
            rows = origin.with_name("RECORD").read_text(encoding="utf-8").splitlines()
            names |= {row.partition(",")[0].partition("/")[0].partition(".")[0] for row in rows}
    return names


def _is_users_module(thing: Any) -> bool:
    return isinstance(thing, ModuleType) and not _is_installed(thing.__name__)


def _members(holder: type | ModuleType) -> dict[str, Any]:
    return {
        name: member
        for name, member in vars(holder).items()
        if name[:2] != "__" or callable(member) or isinstance(member, classmethod)
    }


def _attributes(thing: Any) -> dict[str, Any]:
    cached = [name for name in dir(type(thing)) if isinstance(getattr(type(thing), name, None), cached_property)]
    return {name: value for name, value in getattr(thing, "__dict__", {}).items() if name not in cached}


def _instructions(code: CodeType) -> Iterator[dis.Instruction]:
    yield from dis.get_instructions(code)
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _instructions(constant)
