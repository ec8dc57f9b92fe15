"""The quick engine for imperfect gates. It traces each kind of gate once, and makes many gates' parts at once."""

from collections.abc import Hashable, Sequence
from functools import cache
from itertools import takewhile

from dsp_qubits.base.errors import InputError
from dsp_qubits.graph.instance import MANY_SAMPLES
from dsp_qubits.graph.jit.graph_trace import TracedGraph, Use, uses_of
from dsp_qubits.graph.wire import as_wire
from dsp_qubits.qubits import gates
from dsp_qubits.qubits.plan import Plan
from dsp_qubits.qubits.state import State
from dsp_qubits.qubits.unitary import Unitary
from dsp_qubits.simulator.backends.graph import GraphEngine
from dsp_qubits.simulator.backends.protocol import Site

FEWEST_GATES = {False: 64, True: 8}
"""By whether the board is trimmed. With fewer on a short record, compiling and tracing take longer than they save."""

# In a record over all trials, by whether the board is trimmed. Beyond these each block is traced alone.
_MOST_SAMPLES = {False: 2**17, True: 2**21}
_MOST_NOISE = 2**26  # Samples over all of a gate's blocks, whose noise is made before it is played.
_BATCH_SAMPLES = 2**19  # Over the records of the gates whose parts are made together.
_TEST_SAMPLES = 512  # What trimming a part takes, however short the record.
_KEPT_SAMPLES = 2**21  # Over the records of all kinds of gate, each of which keeps its oscillators' samples.
_MOST_TARGETS = 3

Gates = Sequence[tuple[str, Unitary]]
"""A circuit's gates in their order, by name, and on the qubits' numbers in the circuit."""


class TracedEngine:
    """Does the `gates` that its `graph` engine would do, with the same parts and the same noise."""

    def __init__(self, graph: GraphEngine, gates: Gates) -> None:
        self._graph, self._gates = graph, gates
        self._places = {name: place for place, (name, _) in enumerate(gates)}
        self._kinds: dict[Hashable, TracedGraph | None] = {}
        self._uses: dict[tuple[str, Plan, bool], Use | None] = {}

    @classmethod
    def of(cls, graph: GraphEngine, gates: Gates) -> "TracedEngine | None":
        """None where the parts are ideal, or where there is no periodic record."""
        return None if graph.hardware.has_exact_gates or graph.record.is_causal else cls(graph, gates)

    def gate(self, state: State, site: Site) -> State | None:
        """The state after the circuit's gate of that name and its link; or None where only its graph will do."""
        graph, plan = self._graph, state.plan
        size = graph.record.frames * plan.frame_size * len(graph.trials or [0])
        if site.name not in self._places or not self._pays(size):
            return None
        run, samples = graph.run_of(plan), state.frames(graph.record.frames)
        key = (site.name, plan, samples.dtype.kind == "c")
        if key not in self._uses:
            self._look_ahead(site, *key[1:], max(size, _TEST_SAMPLES * len(graph.trials or [0])))
        found = (use := self._uses[key]) and use([samples], run)
        return State(found[0], plan) if found else None

    def _pays(self, size: int) -> bool:
        is_trimmed = self._graph.hardware.trim is not None
        is_enough = len(self._gates) >= FEWEST_GATES[is_trimmed] or (is_trimmed and size >= MANY_SAMPLES)
        return is_enough and size <= _MOST_SAMPLES[is_trimmed]

    def _look_ahead(self, site: Site, plan: Plan, is_complex: bool, size: int) -> None:
        """Make the parts of this gate and of those that follow it on the same wire."""
        self._uses = {(site.name, plan, is_complex): None}
        if len(self._kinds) * size > _KEPT_SAMPLES:
            self._kinds.clear()
        kit, wanted, keys = self._graph.kit(plan, site), [], []
        first, labels = self._places[site.name], set(site.labels)
        ahead = self._gates[first : first + max(_BATCH_SAMPLES // size, 1)]
        for name, unitary in takewhile(lambda gate: labels.issuperset(gate[1].qubits), ahead):
            traced = self._traced(Site(name, site.labels), plan, unitary, is_complex)
            if traced is None or len(traced.traced) * size > _MOST_NOISE:
                self._uses[name, plan, is_complex] = None
                continue
            levels = {f"/{own}": gain for own, gain in kit.level_gains(name).items()}
            wanted.append((traced, name, _gains_of(unitary) | levels))
            keys.append((name, plan, is_complex))
            (is_complex,) = traced.is_complex
        self._uses.update(zip(keys, uses_of(wanted, self._graph.run_of(plan)), strict=True))

    def _traced(self, site: Site, plan: Plan, unitary: Unitary, is_complex: bool) -> TracedGraph | None:
        if unitary.wiring or len(unitary.targets) > _MOST_TARGETS or self._graph.is_opened(site):
            return None
        key = (_kind_of(unitary), plan, site.labels, is_complex)
        if key not in self._kinds:
            kit, source = self._graph.kit(plan, site), as_wire(0)
            try:
                out = gates.gate(kit, source, unitary.placed(site.labels), site.name)
                self._kinds[key] = TracedGraph([(source, is_complex)], [out], self._graph.run_of(plan), site.name)
            except InputError:
                self._kinds[key] = None
        return self._kinds[key]


def _kind_of(unitary: Unitary) -> Hashable:
    """What gates have in common whose graphs differ only in their names and in the values of their gains."""
    entries = unitary.matrix.ravel().tolist()
    wires = tuple(abs(gain) > gates.NEGLIGIBLE and (gain == 1, bool(gain.real), bool(gain.imag)) for gain in entries)
    return wires, unitary.targets, unitary.controls


def _gains_of(unitary: Unitary) -> dict[str, complex]:
    """By the names that `gates.transform` gives their amplifiers."""
    entries = zip(_names(len(unitary.matrix)), unitary.matrix.ravel().tolist(), strict=True)
    return {name: gain if gain.imag else gain.real for name, gain in entries}


@cache
def _names(size: int) -> list[str]:
    return [f"/u{i}_{j}" for i in range(size) for j in range(size)]
