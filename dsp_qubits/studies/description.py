"""A function or value of the user's, and all that it refers to, as nested lists of text."""

import copyreg
import dataclasses
import dis
import hashlib
import io
import json
import os
import pickle
import sys
import sysconfig
from collections.abc import Iterator, Mapping
from contextlib import suppress
from functools import cache, cached_property
from importlib import import_module
from importlib.util import find_spec, resolve_name
from pathlib import Path
from types import BuiltinFunctionType, CodeType, FunctionType, MethodType, ModuleType
from typing import Any

import numpy as np

from dsp_qubits.hardware.hardware import Hardware
from dsp_qubits.studies.released_modules import RELEASED_MODULES

_OURS = str(Path(__file__).parents[1]) + os.sep
_INSTALLED = tuple(sysconfig.get_path(name) + os.sep for name in ("stdlib", "platstdlib", "purelib", "platlib"))
_LOADS = ("LOAD_GLOBAL", "LOAD_NAME", "LOAD_DEREF")
_ATTRIBUTES = ("LOAD_ATTR", "LOAD_METHOD")
_WRITES = ("append", "extend", "add")
# These find code or values by a name that is known only as they run.
_SEARCHING_BUILTINS = ("eval", "exec", "globals", "__import__")
_SEARCHING = {("importlib", "import_module"), ("sys", "modules"), ("runpy", "run_path"), ("runpy", "run_module")}
_WITHOUT_VALUE = ("_thread", "_abc")  # The modules of locks, and of an abstract class's cache.
_CONTAINERS = (list, tuple, set, frozenset)
_SCALARS = (str, bytes, int, float, complex, range, np.generic)


class Description:
    """One walk over things. `doubts` says what it met and could not look into."""

    def __init__(self) -> None:
        self.doubts: list[str] = []
        self._within: dict[int, int] = {}  # The depth of each thing that holds this one, so that a circle ends.
        self._met: dict[int, tuple[int, Any]] = {}  # The user's code is described once, however many ways lead to it.

    def of(self, thing: Any) -> Any:
        is_own = not is_installed(type(thing).__module__)
        if thing is None or (isinstance(thing, _SCALARS) and not is_own):
            return repr(thing)
        if type(thing) is np.ndarray and not thing.dtype.hasobject:
            return [str(thing.dtype), thing.shape, hashlib.sha256(thing.tobytes()).hexdigest()]
        if id(thing) in self._within:
            return self._within[id(thing)]
        if id(thing) in self._met:
            return f"as {self._met[id(thing)][0]}"
        if _is_own_module(thing) or (isinstance(thing, FunctionType | type) and not is_installed(thing.__module__)):
            self._met[id(thing)] = len(self._met), thing
        self._within[id(thing)] = len(self._within)
        parts = [self.of(part) for part in self._parts(thing)]
        parts = sorted(parts, key=json.dumps) if isinstance(thing, set | frozenset) else parts
        if is_own and isinstance(thing, (*_CONTAINERS, Mapping, type)):
            parts += [self.of(type(thing)), self.of(None if isinstance(thing, type) else _attributes(thing))]
        del self._within[id(thing)]
        return parts

    def _parts(self, thing: Any) -> Any:
        if isinstance(thing, _CONTAINERS):
            return thing
        if isinstance(thing, Mapping):
            return [*thing.items(), *filter(None, [getattr(thing, "default_factory", None)])]
        if isinstance(thing, Hardware):
            return [Hardware, thing.changes]
        if isinstance(thing, ModuleType):
            return [thing.__name__, _members(thing)] if _is_own_module(thing) else [thing.__name__]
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
            if is_installed(thing.__module__):
                return _installed_name(thing)
            return [thing.__name__, thing.__bases__, _members(thing)]
        is_own = not is_installed(type(thing).__module__)
        if callable(thing) and not is_own and hasattr(thing, "__wrapped__"):  # It is cached or compiled.
            return [thing.__wrapped__]
        if dataclasses.is_dataclass(thing):  # Without what it has cached.
            fields = {field.name: getattr(thing, field.name, None) for field in dataclasses.fields(thing)}
            others = {name: value for name, value in _attributes(thing).items() if is_own and name not in fields}
            return [type(thing), *fields.values(), *others.items()]
        return self._recipe(thing)

    def _recipe(self, thing: Any) -> list[Any]:
        """What a pickle would hold."""
        try:
            reducer = copyreg.dispatch_table.get(type(thing))
            recipe: Any = reducer(thing) if reducer else thing.__reduce_ex__(4)
            if isinstance(recipe, str):  # A name, which is enough only if an installed package has the thing under it.
                pickle.dumps(thing)
                if isinstance(thing, BuiltinFunctionType) and not is_installed(thing.__module__):
                    self.doubts.append(f"uses the compiled function {recipe}")
                return [recipe]
        except Exception:
            is_log = isinstance(thing, io.IOBase) and (thing.closed or thing.writable())
            if not (is_log or type(thing).__module__ in _WITHOUT_VALUE):
                self.doubts.append(f"refers to a {type(thing).__name__} that cannot be looked into")
            return [type(thing)]
        return [list(part) if isinstance(part, Iterator) else part for part in recipe]

    def _function_parts(self, function: FunctionType) -> list[Any]:
        values = {}
        for name, cell in zip(function.__code__.co_freevars, function.__closure__ or (), strict=True):
            with suppress(ValueError):  # The cell is still empty.
                values[name] = cell.cell_contents
        if is_installed(function.__globals__.get("__name__")):
            if (str(function.__module__).partition(".")[0], function.__name__) in _SEARCHING:
                self.doubts.append(f"uses {function.__name__}")
            return [*_installed_name(function), values]
        values = {**function.__globals__, **values}
        steps = [step for step in _instructions(function.__code__) if step.opname != "EXTENDED_ARG"]
        read: dict[str, Any] = {}
        for index, step in enumerate(steps):
            if step.opname in _LOADS and step.argval in values:
                read |= self._followed(step.argval, values[step.argval], iter(steps[index + 1 : index + 32]))
            elif step.opname in _LOADS and step.argval in _SEARCHING_BUILTINS:
                self.doubts.append(f"uses {step.argval}")
            elif step.opname == "IMPORT_NAME":
                level, names = (earlier.argval for earlier in steps[index - 2 : index])
                read |= self._imported("." * level + step.argval, names, function)
        attributes = list(vars(function).items())
        return [function.__code__, function.__defaults__, function.__kwdefaults__, read, attributes]

    def _followed(self, name: str, value: Any, after: Iterator[dis.Instruction]) -> dict[str, Any]:
        """What `package.module.name` comes to. A module of the user's that is used in any other way counts whole."""
        step = next(after)
        while step.opname in _ATTRIBUTES and _is_own_module(value) and step.argval in vars(value):
            name, value, step = f"{name}.{step.argval}", vars(value)[step.argval], next(after)
        attribute = step.argval if step.opname in _ATTRIBUTES else None
        if isinstance(value, ModuleType) and (value.__name__, attribute) in _SEARCHING:
            self.doubts.append(f"uses {value.__name__}.{attribute}")
        # A list that is only added to, such as a log, cannot change what the function gives.
        return {} if isinstance(value, list | set) and attribute in _WRITES else {name: value}

    def _imported(self, name: str, members: tuple[str, ...] | None, function: FunctionType) -> dict[str, Any]:
        """What an import inside a function gives it. Only the user's own modules are imported to find out."""
        try:
            name = resolve_name(name, function.__globals__.get("__package__"))
            top = name.partition(".")[0]
            if any(top == module and member in function.__code__.co_names for module, member in _SEARCHING):
                self.doubts.append(f"finds code through {top}")
            if top not in sys.modules and (spec := find_spec(top)) and _is_installed_file(top, spec.origin):
                return {}
            if top in sys.modules and is_installed(top):
                return {}
            __import__(name, fromlist=members or ())
            module = import_module(name)
            if members is None:
                return {f"import {name}": [import_module(top), module]}
            return {f"import {name}.{member}": getattr(module, member) for member in members}
        except Exception:  # The function may never come to that import, or may first make it possible.
            self.doubts.append(f"imports {name} in a way that cannot be followed")
            return {}


def _installed_name(thing: type | FunctionType) -> list[str]:
    """Module and name. Ours are known by their names alone, so that moving one makes no stored sweep run again."""
    module, name = thing.__module__, thing.__qualname__
    if str(module).partition(".")[0] == "dsp_qubits":
        module = RELEASED_MODULES.get(name.partition(".")[0], "dsp_qubits")
    return [module, name]


def is_installed(module: str | None) -> bool:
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
    if path is None or path.startswith(_OURS):
        return path is not None
    folder, mark, _ = path.partition(f"{os.sep}site-packages{os.sep}")
    return top not in _unpublished(folder + mark) if mark else path.startswith(_INSTALLED)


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


def _is_own_module(thing: Any) -> bool:
    return isinstance(thing, ModuleType) and not is_installed(thing.__name__)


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
