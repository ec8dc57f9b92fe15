"""The one door through which a component gets its value: it is marked, drawn, trimmed, and then moved.

A block asks its `Stock` for like components, a row at a time. It sets its trimmers on `stock.at_trimming`, and then
works with those settings on `stock` itself. So an effect is written once, and knows nothing of the blocks.
"""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any, Literal, Protocol

import numpy as np

from dsp_qubits.base.arrays import Array
from dsp_qubits.base.errors import InputError, shown
from dsp_qubits.blocks.numerics.analog import Section
from dsp_qubits.graph.run import Run
from dsp_qubits.graph.settings import Toleranced, draw_each, spread

Kind = Literal["resistor", "capacitor", "coil", "op-amp"]


@dataclass(frozen=True)
class Values:
    """Like components of one block, along the last axis. With trials, there is a row for each board."""

    kind: Kind
    value: Array
    """A resistance, capacitance or inductance over its marked value; or an op-amp's offset in full scales."""
    loss: Array | float
    """A capacitor's dissipation factor."""
    run: Run
    label: str
    names: tuple[object, ...]

    def draw(self, what: str, setting: Toleranced) -> Array:
        """A number for each component: its own draw if the setting is a `Tolerance`. `what` names it in the board."""
        return draw_each(self.run, f"{what} {self.label}".lstrip(), self.names, setting)

    def times(self, factor: Array | float) -> "Values":
        return replace(self, value=self.value * factor)

    def plus(self, change: Array | float) -> "Values":
        return replace(self, value=self.value + change)

    def with_loss(self, loss: Array | float) -> "Values":
        """With this much more loss."""
        return replace(self, loss=self.loss + loss)


class Effect(Protocol):
    """Something that changes components. Equal effects must do the same, since trimmed parts are kept by them."""

    @property
    def acts_on(self) -> tuple[Kind, ...]: ...
    @property
    def after_trimming(self) -> bool: ...
    def __call__(self, values: Values) -> Values: ...


@dataclass(frozen=True)
class Stock:
    """What happens to a block's components beyond their tolerance. The default is nothing."""

    effects: tuple[Effect, ...] = ()

    def __bool__(self) -> bool:
        return bool(self.effects)

    @property
    def at_trimming(self) -> "Stock":
        """Without what happens only later, such as a change of temperature."""
        return Stock(tuple(effect for effect in self.effects if not effect.after_trimming))

    def of(self, *kinds: Kind) -> "Stock":
        """Without the effects that touch none of these kinds."""
        return Stock(tuple(effect for effect in self.effects if set(kinds) & set(effect.acts_on)))

    def drawn(self, run: Run, kind: Kind, label: str, names: Iterable[object], tolerance: Toleranced) -> Values:
        """Components that each draw their own value within `tolerance`, and then meet every effect."""
        names = tuple(names)
        return self.met(Values(kind, 1 + draw_each(run, label, names, spread(tolerance)), 0.0, run, label, names))

    def met(self, values: Values) -> Values:
        """Some components after every effect."""
        for effect in sorted(self.of(values.kind).effects, key=lambda effect: effect.after_trimming):
            values = effect(values)
        return values

    def ratios(self, run: Run, label: str, names: Iterable[object], *, shared: bool = False) -> Array | float:
        """How far the gains have moved that a feedback resistor, perhaps `shared`, sets with each input resistor."""
        if not self.of("resistor"):
            return 1.0
        names = tuple(names)
        feedback = self.drawn(run, "resistor", f"{label} Rf", names[:1] if shared else names, 0.0)
        return feedback.value / self.drawn(run, "resistor", f"{label} Ri", names, 0.0).value

    def offsets(self, run: Run, names: Iterable[object], drawn: Array) -> Array:
        """The offsets that some op-amps drew, after every effect."""
        return self.met(Values("op-amp", drawn, 0.0, run, "offset", tuple(names))).value

    def section(self, nominal: Section, run: Run, tolerance: Toleranced) -> tuple[Section, Array | float]:
        """An RC or a series RLC as it is built, and the share of its resistance that is not loss."""
        if not (tolerance or self):
            return nominal, 1.0
        names = range(np.size(nominal.frequency))
        r, coil, c = (self.drawn(run, kind, label, names, tolerance) for label, kind in _SECTION.items())
        if nominal.q is None:
            return replace(nominal, frequency=nominal.frequency / (r.value * c.value)), 1.0
        q = nominal.q * np.sqrt(coil.value / c.value) / r.value
        share = 1 / (1 + q * c.loss)
        return replace(nominal, frequency=nominal.frequency / np.sqrt(coil.value * c.value), q=q * share), share


_SECTION: dict[str, Kind] = {"R": "resistor", "L": "coil", "C": "capacitor"}

PLAIN = Stock()


def check_stock(block: Any) -> None:
    if not isinstance(block.stock, Stock):
        raise InputError(f"stock must be a Stock, such as a kit's, got {shown(block.stock)}")
