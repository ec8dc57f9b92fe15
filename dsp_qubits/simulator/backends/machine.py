"""The one door to the engines. It chooses one for each step, and adds what all share: links, joins and the readout."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from dsp_qubits.base.arrays import Array, like
from dsp_qubits.base.memory import keep_freed_arrays
from dsp_qubits.hardware.stage.wiring import has_stage
from dsp_qubits.qubits import banks, tracking
from dsp_qubits.qubits.fast import ladder
from dsp_qubits.qubits.plan import Plan
from dsp_qubits.qubits.state import State
from dsp_qubits.qubits.unitary import Unitary
from dsp_qubits.simulator.backends import retune
from dsp_qubits.simulator.backends.exact import ExactEngine
from dsp_qubits.simulator.backends.graph import GraphEngine
from dsp_qubits.simulator.backends.protocol import Engine, Site
from dsp_qubits.simulator.backends.stage import StageEngine
from dsp_qubits.simulator.backends.traced import Gates, TracedEngine


class Machine:
    """A board of some hardware for each trial of a batch. With `plain`, it takes no fast path."""

    def __init__(self, graph: GraphEngine, *, plain: bool = False, gates: Gates = ()) -> None:
        keep_freed_arrays()
        if has_stage(graph.hardware):  # It has one way, through its passes, and traces those itself.
            graph, plain = StageEngine.of(graph), True
        self.graph, self.hardware, self.record = graph, graph.hardware, graph.record
        self._exact = ExactEngine(self.record) if self.hardware.has_exact_gates and not plain else None
        self._traced = None if plain else TracedEngine.of(graph, gates)
        self._dtype = np.float32 if self.hardware.precision == "single" else np.float64
        self._has_link = any(part.follows == "gate" for part in self.hardware.parts)
        # Exact projectors and a whole readout see the first window only, so white noise need not fill the second.
        is_white = all(setting.is_white for setting in self.hardware.active)
        self._one_window = is_white and self.record.frames == 1 and not (self.record.is_causal or graph.splices)

    def choose(self, site: Site, *, is_plain: bool = False) -> Engine:
        """A fast path only where every part is declared ideal, and nothing looks at the wires or is put into them."""
        return self._exact if self._exact and not (is_plain or self.graph.is_opened(site)) else self.graph

    def prepare(self, plan: Plan, site: Site, phase: float = 0.0) -> State:
        """Every qubit in |0>, with a global phase."""
        return self._in_precision(self.choose(site).prepare(plan, site, phase))

    def adopt(self, state: State, site: Site) -> State:
        """A state on nominal oscillators, moved onto this machine's by a bank of lock-ins and one of oscillators."""
        if (phases := self.graph.phases(state.plan, site)) is not None:
            state = self._sounded(state.amplitudes(), state.plan, phases)
        return self._in_precision(state)

    def gate(
        self, state: State, unitary: Unitary, site: Site, *, linked: bool = True, overwrite: bool = False
    ) -> State:
        """The state after a gate and, if `linked`, after the noise and the converter that follow it."""
        engine = self.choose(site, is_plain=unitary.wiring is not None)
        if engine is self.graph:
            traced = self._traced.gate(state, site) if self._traced and linked else None
            return traced or self.graph.gate(state, unitary, site, linked=linked)
        state = engine.gate(state, unitary, site, overwrite=overwrite)
        return self._linked(state, site) if linked else state

    def patch(self, state: State, route: Callable[[Array], Array], site: Site) -> State:
        """A bank of lock-ins with the projectors' window, patched across to a bank of oscillators, and then a link."""
        read = self.finish(state, site)
        gates = self.graph.kit(state.plan, site).integration
        levels = route(replace(read, readout=replace(gates, phases=read.readout.phases)).amplitudes())
        return self._linked(self._sounded(levels, state.plan, self.graph.phases(state.plan, site)), site)

    def weights(self, state: State, qubit: int, site: Site) -> Array:
        """The energies of a qubit's two branches over the readout's time, on the last axis."""
        is_cut = any(setting.place == "readout" for setting in self.hardware.active)
        return self.choose(site, is_plain=is_cut).weights(state, qubit, site)

    def split(self, state: State, qubit: int, site: Site) -> tuple[State, State]:
        """The two branches of a qubit, each held on nominal oscillators without that qubit."""
        return self.choose(site).split(state, qubit, site)

    def join(self, slow: State, fast: State, plan: Plan, site: Site) -> State:
        """Retune `fast` to the octaves above `slow`, and multiply the two wires on a plan for both."""
        engine = self.choose(site)
        if self.record.is_causal:  # A stream cannot be sped up, so each is read, and sounded again at its new pitch.
            sites = (Site(site.name, labels) for labels in (site.labels[: slow.qubits], site.labels[slow.qubits :]))
            levels = [self.finish(state, own).amplitudes() for state, own in zip((slow, fast), sites, strict=True)]
            phases = self.graph.phases(plan, site)
            low, high = (
                self._sounded(own, replace(plan, harmonics=plan.harmonics[cut]), phases, plan, cut)
                for own, cut in zip(levels, (slice(slow.qubits), slice(slow.qubits, None)), strict=True)
            )
        else:
            window = self.graph.kit(slow.plan, site).readout.exact().folded(slow.samples, slow.plan)
            low = State(retune.stretched(window, slow.plan, plan.window_size // slow.plan.window_size), plan)
            one_window = engine is not self.graph and self.record.frames == 1 and not self._has_link
            high = State(retune.raised(fast.samples, fast.plan, plan, one_window=one_window), plan)
        return engine.join(low, high, site)

    def finish(self, state: State, site: Site) -> State:
        """The frames that the readout gets, with the readout that this hardware would apply to them."""
        if not self.hardware.faults and self.record.frames == 1:
            return state
        plan, cut = state.plan, self.record.window_of(state.plan)
        readout = replace(self.graph.kit(plan, site).readout, phases=self.graph.phases(plan, site, cut))
        if state.samples.shape[-1] > plan.frame_size or readout.drifts:
            state = State(np.ascontiguousarray(state.frames(self.record.frames)[..., cut]), plan)
        return replace(state, readout=readout)

    def _linked(self, state: State, site: Site) -> State:
        return self.graph.link(state, site, one_window=self._one_window) if self._has_link else state

    def _sounded(
        self, levels: Array, plan: Plan, phases: Array | None, whole: Plan | None = None, cut: slice = slice(None)
    ) -> State:
        """A bank of oscillators. Where `plan` is only the qubits `cut` of the wire `whole`, it has that wire's rate."""
        if whole is None and (phases is None or phases.shape[-1] == 1):
            return State(banks.oscillator_bank(levels, plan, None if phases is None else phases[..., 0]), plan)
        wire = whole or plan
        phases = np.zeros((wire.qubits, 1)) if phases is None else phases
        phases = np.broadcast_to(phases, (*phases.shape[:-1], max(phases.shape[-1], wire.frame_size)))
        return State(tracking.oscillator_bank(levels, plan, phases[..., cut, :], wire.frame_size), wire)

    def _in_precision(self, state: State) -> State:
        return replace(state, samples=like(state.samples, np.empty(0, self._dtype)))


def load_kernels(plan: Plan) -> None:
    """Import now the compiled loops that a wire will come to use."""
    if ladder.suits(plan):
        ladder.kernels()
