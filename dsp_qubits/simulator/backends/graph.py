"""The engine that builds each step's graph from the hardware's parts, and runs it. It can do anything."""

from collections.abc import Callable, Collection, Hashable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from dsp_qubits.base.arrays import Array, power
from dsp_qubits.blocks.playback import Playback
from dsp_qubits.graph.instance import join
from dsp_qubits.graph.netlist import Netlist
from dsp_qubits.graph.randomness import Log
from dsp_qubits.graph.run import Run
from dsp_qubits.graph.scheduler import Scheduler, run_period
from dsp_qubits.graph.wire import Wire, group
from dsp_qubits.hardware.hardware import Hardware
from dsp_qubits.hardware.kit import Kit
from dsp_qubits.hardware.splices import Splices
from dsp_qubits.qubits import gates
from dsp_qubits.qubits.banks import oscillator_bank
from dsp_qubits.qubits.plan import Plan
from dsp_qubits.qubits.state import State
from dsp_qubits.qubits.unitary import Unitary
from dsp_qubits.signals.signal import Signal
from dsp_qubits.simulator.backends.protocol import Site
from dsp_qubits.simulator.record import Record

_CHUNK = 2**16  # Samples of a stream at a time, over all trials.
_STEADY = 1e-10  # Radians by which rounding may move a phase that does not drift.


@dataclass
class GraphEngine:
    """Some hardware, with one seed, for one batch of trials. See `Engine` for the methods.

    Every step covers the same stretch of time, as it does in the circuit's whole graph.
    """

    hardware: Hardware
    seed: int = 0
    trials: range | None = None
    splices: Splices = field(default_factory=Splices)
    probes: Collection[str] = ()
    record: Record = field(default_factory=Record)
    peaks: Callable[[], Mapping[str, float]] = dict
    epoch: int = 0
    """The step's number, which gives a periodic record its own noise."""
    probed: dict[str, Signal] = field(default_factory=dict)
    """The frame first seen on each probed wire, in the batch's first trial."""
    log: Log = field(default_factory=Log)
    board: int | None = None
    """The number of the board that all trials share. Without one, each draws its own from the seed."""
    probed_frames: int = 1
    """How many frames of each probed wire are kept."""
    _kits: dict[Hashable, Kit] = field(default_factory=dict)

    def kit(self, plan: Plan, site: Site) -> Kit:
        labels = site.labels or range(plan.qubits)
        if used := self._kits.get((plan, labels)):
            return used.emptied()
        return Kit(self.hardware, plan, labels, self.splices, repeats=self.record.repeats, peaks=self.peaks)

    def is_opened(self, site: Site) -> bool:
        """Whether something looks at a step's wires, or is put into them."""
        step = site.name.partition("/")[0]
        return any(name.partition("/")[0] == step for name in self.probes) or self.splices.may_reach(site.name)

    def prepare(self, plan: Plan, site: Site, phase: float) -> State:
        kit = self.kit(plan, site)
        return State(self._run(kit, [gates.prepare(kit, phase)])[0], plan)

    def gate(
        self, state: State, unitary: Unitary, site: Site, *, overwrite: bool = False, linked: bool = False
    ) -> State:
        """With `linked`, the graph goes on through what lies between this gate and the next."""
        kit = self.kit(state.plan, site)
        out = gates.gate(kit, self._playing(state), unitary, site.name, linked=linked)
        return State(self._run(kit, [out])[0], state.plan)

    def link(self, state: State, site: Site, *, one_window: bool = False) -> State:
        """The state after what lies between two gates; with `one_window`, its first window alone."""
        kit = self.kit(state.plan, site)
        with group(site.name):
            out = kit.link(Playback(source=state.window())(name="/state") if one_window else self._playing(state))
        return State(self._run(kit, [out], state.plan.window_size if one_window else None)[0], state.plan)

    def weights(self, state: State, qubit: int, site: Site) -> Array:
        plan, kit = state.plan, self.kit(state.plan, site)
        cut, weights = self.record.window_of(plan), kit.readout.weights(plan, self.record.read)
        energies = [power(branch[..., cut]) @ weights for branch in self._branches(kit, state, qubit, site)]
        shares = np.stack(np.broadcast_arrays(*energies), axis=-1)
        # The ratio comes from the branches. Their sum is the state's own energy, whatever level they were driven at.
        own = power(state.frames(self.record.frames)[..., cut][..., : plan.window_size]).mean(axis=-1) * 2**plan.qubits
        total = shares.sum(axis=-1, keepdims=True)
        return shares * own[..., np.newaxis] / np.where(total > 0, total, np.inf)

    def split(self, state: State, qubit: int, site: Site) -> tuple[State, State]:
        plan, kit = state.plan, self.kit(state.plan, site)
        cut, left = self.record.window_of(plan), plan.without(qubit)
        # A branch has the other qubits' lines, at the rate of the whole wire.
        rest = replace(plan, harmonics=plan.harmonics[:qubit] + plan.harmonics[qubit + 1 :], oversample=1)
        rest = replace(rest, oversample=plan.window_size // rest.window_size)
        phases = self.phases(plan, site, cut)
        readout = replace(kit.readout.exact(), phases=None if phases is None else np.delete(phases, qubit, axis=-2))
        zero, one = (
            State(oscillator_bank(State(branch[..., cut], rest, readout).amplitudes(), left), left)
            for branch in self._branches(kit, state, qubit, site)
        )
        return zero, one

    def join(self, slow: State, fast: State, site: Site) -> State:
        kit = self.kit(slow.plan, site)
        return State(self._run(kit, [kit.mixer(site.name, self._playing(slow), self._playing(fast))])[0], slow.plan)

    def phases(self, plan: Plan, site: Site, cut: slice = slice(None)) -> Array | None:
        """How far each oscillator is from its nominal phase, as `Readout` holds it."""
        kit, rows = self.kit(plan, site), []
        for qubit, harmonic in enumerate(plan.harmonics):
            if (pair := kit.reference(qubit)) is None:
                return None
            sine, cosine = (samples[..., cut].astype(float) for samples in self._run(kit, list(pair)))
            nominal = harmonic * np.arange(sine.shape[-1]) % plan.frame_size * (2 * np.pi / plan.frame_size)
            rows.append(np.angle((cosine + 1j * sine) * np.exp(-1j * nominal)))
        phases = np.stack(np.broadcast_arrays(*rows), axis=-2)
        drifts = self.record.is_causal and np.abs(phases - phases[..., :1]).max() > _STEADY
        return phases if drifts else phases[..., :1].copy()

    def _branches(self, kit: Kit, state: State, qubit: int, site: Site) -> list[Array]:
        found: list[Wire] = []

        def address(driven: Wire) -> Wire:
            rest = [other for other in range(state.qubits) if other != qubit]
            found.extend(branch for branch in gates.split(kit, driven, qubit, rest) if branch is not None)
            return driven

        with group(site.name):
            kit.staged("drive", kit.tap("in", self._playing(state)), address)
        return self._run(kit, found)

    def run_of(self, plan: Plan, count: int | None = None) -> Run:
        """The conditions of this step's graphs, over the record or else over `count` samples."""
        dtype = np.float32 if self.hardware.precision == "single" else np.float64
        common: dict[str, Any] = {"dtype": dtype, "log": self.log, "board": self.board}
        if self.record.is_causal:
            return Run(plan.sample_rate, self.seed, self.trials, **common)
        period, tile = count or self.record.frames * plan.frame_size, plan.window_size * (self.record.frames == 1)
        epoch = self.epoch * plan.frame_size
        return Run(plan.sample_rate, self.seed, self.trials, period=period, tile=tile or None, epoch=epoch, **common)

    def _playing(self, state: State) -> Wire:
        return Playback(source=state.frames(self.record.frames), loop=True)(name="/state")

    def _run(self, kit: Kit, outputs: list[Wire], count: int | None = None) -> list[Array]:
        """Run some wires over the record, and keep the probes that they come with."""
        plan, record = kit.plan, self.record
        self._kits[plan, kit.labels] = kit.emptied()
        known = Netlist(outputs).wires | kit.wires if any(":" in name for name in self.probes) else kit.wires
        names = [name for name in self.probes if name in known and name not in self.probed]
        wires, count = [*outputs, *(known[name] for name in names)], count or record.frames * plan.frame_size
        run = self.run_of(plan, count)
        found = _streamed(wires, run, count) if record.is_causal else run_period(wires, run)
        for name, samples in zip(names, found[len(outputs) :], strict=True):
            row = (samples[0] if samples.ndim > 1 else samples)[record.window_of(plan)]
            self.probed[name] = Signal(np.array(row[: self.probed_frames * plan.frame_size]), plan.sample_rate)
        return found[: len(outputs)]


def _streamed(wires: list[Wire], run: Run, count: int) -> list[Array]:
    scheduler = Scheduler(wires, run)
    chunk = min(max(_CHUNK // len(run.trials or [0]), 1024), count)
    chunk += -chunk % scheduler.span
    pieces = [
        scheduler.advance(min(chunk, count - first + -(count - first) % scheduler.span))
        for first in range(0, count, chunk)
    ]
    return [join(list(chunks))[..., :count] for chunks in zip(*pieces, strict=True)]
