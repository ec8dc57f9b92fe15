"""The table of SPICE forms, and the check that a netlist leaves out no setting of a block.

A form is a function that adds a block's components to a deck; the netlist, the parts list and the inventory all come
from it. It takes the deck, the block, its run (which draws its tolerances) and the nets of each input, and returns the
nets of each output. It names the settings that it uses, and any other that is not at its default is refused.
"""

from collections.abc import Callable
from dataclasses import MISSING, fields
from typing import Any

import numpy as np

from dsp_qubits.base.errors import InputError
from dsp_qubits.blocks.opamp import OpAmp
from dsp_qubits.blocks.trim import Trim
from dsp_qubits.graph.block import Block
from dsp_qubits.graph.randomness import Tolerance
from dsp_qubits.graph.run import Run
from dsp_qubits.spice.deck import Deck, Nets

SpiceForm = Callable[..., list[Nets]]
_RealForm = Callable[..., str]

FORMS: dict[type[Block], SpiceForm] = {}
"""Looked up by exact type, since a subclass may do something else."""
SETTINGS: dict[type, set[str]] = {
    OpAmp: {"gain_error", "offset", "bandwidth", "slew", "noise", "saturation", "gain", "stock"},
    Trim: {"step", "top", "without"},
}
"""What the forms use of each block, and of the groups of settings that blocks share."""


def form(*kinds: type[Block], settings: str) -> Callable[[SpiceForm], SpiceForm]:
    """Register the form of some blocks. `settings` has the names of those that it uses, with spaces between."""

    def register(function: SpiceForm) -> SpiceForm:
        FORMS.update(dict.fromkeys(kinds, function))
        SETTINGS.update({kind: set(settings.split()) for kind in kinds})
        return function

    return register


def real_form(*kinds: type[Block], settings: str, named: bool = False) -> Callable[[_RealForm], _RealForm]:
    """Register a form from one net to one net. A complex wire gets one circuit for I and one for Q.

    They draw their errors as the block itself and as its part "imag"; or, if `named`, as its parts "re" and "im".
    """

    def register(circuit: _RealForm) -> _RealForm:
        def both(deck: Deck, block: Block, run: Run, x: Nets) -> list[Nets]:
            runs = (run.part("re"), run.part("im")) if named else (run, run.part("imag"))
            return [tuple(circuit(deck, block, own, net) for own, net in zip(runs, x, strict=False))]

        form(*kinds, settings=settings)(both)
        return circuit

    return register


def place(deck: Deck, block: Block, run: Run, *inputs: Nets) -> list[Nets]:
    """Add a block to the deck. Raises if the block, or one of its settings, has no SPICE form."""
    if type(block) not in FORMS:
        raise InputError(f"{type(block).__name__} has no SPICE form")
    if not deck.only_counts:
        check_settings(block)
    return FORMS[type(block)](deck, block, run, *inputs)


def check_settings(part: Any) -> None:
    for setting in fields(part):
        value = getattr(part, setting.name)
        default = setting.default if setting.default_factory is MISSING else setting.default_factory()
        if setting.name not in SETTINGS[type(part)]:
            if not np.array_equal(0.0 if value == Tolerance(0) else value, default):  # type: ignore[arg-type]
                raise InputError(f"the {setting.name} of {type(part).__name__} has no SPICE form")
        elif isinstance(value, OpAmp | Trim):
            if type(value) not in SETTINGS:
                raise InputError(f"its {setting.name} is a {type(value).__name__}, which has no SPICE form")
            check_settings(value)


def one(value: Any) -> float:
    """A drawn value as a float. It comes as an array over trials, and a netlist holds one trial."""
    return float(np.ravel(value)[0])


def drawn(block: Block, run: Run, name: str) -> float:
    return one(run.random.draw(name, getattr(block, name)))
