"""The fast path for imperfect gates. It traces each kind of gate once, and makes many gates' parts as one batch."""

from collections.abc import Hashable, Sequence
from functools import cache
from itertools import takewhile
from numbers import Number
from threading import Lock
from typing import TYPE_CHECKING

import cachetools

from dsp_qubits.base.errors import InputError
from dsp_qubits.circuits.operations import Gate
from dsp_qubits.circuits.program import Step
from dsp_qubits.graph.instance import MANY_SAMPLES
from dsp_qubits.graph.jit.graph_trace import TracedGraph, Use, uses_of
from dsp_qubits.graph.run import Run
from dsp_qubits.graph.wire import as_wire
from dsp_qubits.hardware.hardware import Hardware
from dsp_qubits.hardware.kit import Kit
from dsp_qubits.hardware.part import is_built_in
from dsp_qubits.qubits import gates
from dsp_qubits.qubits.plan import Plan
from dsp_qubits.qubits.state import State
from dsp_qubits.qubits.unitary import Unitary
from dsp_qubits.simulator.backends.waveform import Site

if TYPE_CHECKING:
    from dsp_qubits.simulator.backends.pipeline.backend import PipelineBackend

FEWEST_GATES = {False: 64, True: 8}
"""By whether the board is trimmed. With fewer on a short record, compiling and tracing take longer than they save."""

# In a record over all trials, by whether the board is trimmed. Beyond these each block is traced alone.
_MOST_SAMPLES = {False: 2**17, True: 2**21}
_MOST_NOISE = 2**26  # Samples over all of a gate's blocks, whose noise is made before it is played.
_BATCH_SAMPLES = 2**19  # Over the records of the gates whose parts are made together.
_TEST_SAMPLES = 512  # What trimming a part takes, however short the record.
_MOST_TARGETS = 3

_kept: cachetools.LRUCache[Hashable, TracedGraph] = cachetools.LRUCache(64)
"""Kinds of gate from earlier runs. They hold no part's values, so they serve for any board and seed."""
_lock = Lock()


class TracedGates:
    """Gives what the graphs of a circuit's gates give, with the same parts and the same noise."""

    def __init__(self, steps: Sequence[Step]) -> None:
        self._gates = [(step.name, step.operation) for step in steps if isinstance(step.operation, Gate)]
        self._places = {name: place for place, (name, _) in enumerate(self._gates)}
        self._kinds: dict[Hashable, TracedGraph | None] = {}
        self._uses: dict[tuple[str, Plan, bool], Use | None] = {}
        """By the gate's name, its wire's plan, and whether its input is complex."""

    def apply(self, backend: "PipelineBackend", state: State, site: Site) -> State | None:
        """The state after the circuit's gate of that name and its link; or None where only its graph will do."""
        plan, frames, trials = state.plan, backend.record.frames, len(backend.boards.trials or [0])
        size = frames * plan.frame_size * trials
        if site.name not in self._places or not self._pays(size, backend.hardware.trim is not None):
            return None
        samples = state.frames(frames)
        is_complex = samples.dtype.kind == "c"
        if (site.name, plan, is_complex) not in self._uses:
            self._look_ahead(backend, site, plan, is_complex, max(size, _TEST_SAMPLES * trials))
        use = self._uses[site.name, plan, is_complex]
        found = use([samples], backend.run_of(plan, site.clock)) if use else None
        return State(found[0], plan) if found else None

    def _pays(self, size: int, is_trimmed: bool) -> bool:
        is_enough = len(self._gates) >= FEWEST_GATES[is_trimmed] or (is_trimmed and size >= MANY_SAMPLES)
        return is_enough and size <= _MOST_SAMPLES[is_trimmed]

    def _look_ahead(self, backend: "PipelineBackend", site: Site, plan: Plan, is_complex: bool, size: int) -> None:
        """Make the parts of this gate and of those that follow it on the same wire."""
        self._uses = {(site.name, plan, is_complex): None}
        kit, run, wanted, keys = backend.kit(plan, site), backend.run_of(plan, site.clock), [], []
        first, labels = self._places[site.name], set(site.labels)
        ahead = self._gates[first : first + max(_BATCH_SAMPLES // size, 1)]
        for name, unitary in takewhile(lambda gate: labels.issuperset(gate[1].qubits), ahead):
            traced = None if backend.is_opened(name) else self._traced(backend, kit, run, name, unitary, is_complex)
            if traced is None or len(traced.traced) * size > _MOST_NOISE:
                self._uses[name, plan, is_complex] = None
                continue
            levels = {f"/{amplifier}": gain for amplifier, gain in kit.level_gains(name).items()}
            wanted.append((traced, name, _gains_of(unitary) | levels))
            keys.append((name, plan, is_complex))
            (is_complex,) = traced.is_complex
        self._uses.update(zip(keys, uses_of(wanted, run), strict=True))

    def _traced(
        self, backend: "PipelineBackend", kit: Kit, run: Run, name: str, unitary: Unitary, is_complex: bool
    ) -> TracedGraph | None:
        if unitary.wiring or len(unitary.targets) > _MOST_TARGETS:
            return None
        key = (_kind_of(unitary), kit.plan, kit.labels, is_complex)
        if key in self._kinds:
            return self._kinds[key]
        # A user's function or part may do something else in the next run.
        lasting = None
        if _is_plain_data(kit.hardware):
            conditions = run.batch, run.period, run.tile, run.dtype, run.board is None
            lasting = (kit.hardware, backend.record.repeats, conditions, *key[:2], tuple(kit.labels), is_complex)
        with _lock:
            graph = _kept.get(lasting)
        if graph is None and (graph := _trace_gate(kit, run, name, unitary, is_complex)) and lasting:
            with _lock:
                _kept[lasting] = graph
        self._kinds[key] = graph
        return graph


def _trace_gate(kit: Kit, run: Run, name: str, unitary: Unitary, is_complex: bool) -> TracedGraph | None:
    source = as_wire(0)
    try:
        out = gates.gate(kit.emptied(), source, unitary.placed(kit.labels), name)
        return TracedGraph([(source, is_complex)], [out], run, name)
    except InputError:
        return None


def _is_plain_data(hardware: Hardware) -> bool:
    """Whether all its parts are built in, and all its settings are numbers or text."""
    is_plain = all(isinstance(value, Number | str | tuple | None) for value in hardware.changes.values())
    return is_plain and all(is_built_in(type(part)) for part in (*hardware.parts, hardware.projector_kind))


def _kind_of(unitary: Unitary) -> Hashable:
    """What gates have in common whose graphs differ only in their names and in the values of their gains."""
    amplifiers = tuple(
        (gain == 1, gain.real != 0, gain.imag != 0) if abs(gain) > gates.NEGLIGIBLE else None
        for gain in unitary.matrix.ravel().tolist()
    )
    return amplifiers, unitary.targets, unitary.controls


def _gains_of(unitary: Unitary) -> dict[str, complex]:
    """By the names that `gates.transform` gives their amplifiers."""
    entries = zip(_names(len(unitary.matrix)), unitary.matrix.ravel().tolist(), strict=True)
    return {name: gain if gain.imag else gain.real for name, gain in entries}


@cache
def _names(size: int) -> list[str]:
    return [f"/u{i}_{j}" for i in range(size) for j in range(size)]
