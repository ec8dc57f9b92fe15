"""Imports run downwards through the layers."""

import ast
from pathlib import Path

import pytest

import dsp_qubits as dq

PACKAGE = Path(dq.__file__).parent
ORDER = ["base", "signals", "graph", "blocks", "qubits", "circuits", "algorithms", "studies"]
LEVELS = {name: level for level, name in enumerate(ORDER)} | dict.fromkeys(["report", "spice", "qiskit", "testing"], 8)
LEVELS["cli"] = 9
MODULES = [path.relative_to(PACKAGE) for path in sorted(PACKAGE.rglob("*.py"))]


def imports(node, function=None):
    """Each imported module, with the function that imports it."""
    for child in ast.iter_child_nodes(node):
        if isinstance(child, ast.Import | ast.ImportFrom):
            assert not getattr(child, "level", 0), "imports are absolute"
            prefix = f"{child.module}." if isinstance(child, ast.ImportFrom) else ""
            yield from ((prefix + alias.name, function) for alias in child.names)
        yield from imports(child, child.name if isinstance(child, ast.FunctionDef) else function)


def is_excepted(layer, function):
    """Objects draw themselves through `report`, and a wire's operators make blocks."""
    is_picture = function is not None and function.startswith(("plot", "_repr_"))
    return (layer == "report" and is_picture) or (layer, function) == ("blocks", "_arithmetic")


@pytest.mark.parametrize("module", [path for path in MODULES if not path.parts[0].startswith("__")], ids=str)
def test_imports_run_downwards(module):
    own = LEVELS[module.parts[0].removesuffix(".py")]
    for name, function in imports(ast.parse((PACKAGE / module).read_text(encoding="utf-8"))):
        if name.startswith("dsp_qubits"):
            layer = name.split(".")[1]
            assert LEVELS[layer] <= own or is_excepted(layer, function), f"{module} imports {name}"


def test_every_public_name_exists():
    assert [name for name in dq.__all__ if getattr(dq, name, None) is None] == []
    assert callable(dq.graph)
