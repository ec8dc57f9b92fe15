"""Each built-in block is defined once, and its other forms come from its base class."""

import importlib
import pkgutil

import pytest

from dsp_qubits import blocks
from dsp_qubits.blocks.linear import Linear
from dsp_qubits.graph.block import Block, Composite, Memoryless, NoTransient

FORMS = ("process", "start", "start_periodic", "one_sample", "response", "build", "coefficients")
BASES = (Block, Memoryless, Composite, NoTransient, Linear)
SECOND_DEFINITIONS = {
    "Gain": {"process"},
    "Summer": {"process"},
    "LockIn": {"start_periodic"},
    "GatedIntegrator": {"one_sample", "start_periodic"},
}


def built_in():
    modules = [importlib.import_module(m.name) for m in pkgutil.walk_packages(blocks.__path__, f"{blocks.__name__}.")]
    kinds = {kind for module in modules for kind in vars(module).values() if isinstance(kind, type)}
    kinds = {kind for kind in kinds if issubclass(kind, Block) and kind not in BASES}
    return sorted((kind for kind in kinds if kind.__name__[0] != "_"), key=lambda kind: kind.__name__)


def definitions(kind):
    """The forms that a block writes out. A method that wraps its base's, through `super()`, adds no form."""
    found = {}
    for base in reversed(kind.__mro__):
        for name in FORMS if base not in BASES else ():
            method = vars(base).get(name)
            if method and not {"super", name} <= set(method.__code__.co_names):
                found[name] = method
    return found


@pytest.mark.parametrize("kind", built_in(), ids=lambda kind: kind.__name__)
def test_a_block_has_one_definition_or_says_why_not(kind):
    found = definitions(kind)
    explained = {name for name, method in found.items() if (method.__doc__ or "").startswith("A second definition")}
    assert explained == SECOND_DEFINITIONS.get(kind.__name__, set())
    is_abstract = kind.__name__ in ("ProjectorBlock", "IntegratingProjector")
    assert len(found.keys() - explained) == (0 if is_abstract else 1), list(found)


def test_every_public_block_is_checked():
    assert set(blocks.__all__) - {kind.__name__ for kind in built_in()} == {"OpAmp", "Tolerance", "Trim"}


def test_a_second_definition_is_seen():
    class Twice(blocks.LowPass):
        def one_sample(self, run, t, x):
            return x

    assert set(definitions(Twice)) == {"coefficients", "one_sample"}
