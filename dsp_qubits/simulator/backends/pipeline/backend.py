"""Each step of a pipeline is a graph of its own parts. Two fast paths give the same samples sooner."""

from collections.abc import Hashable, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from dsp_qubits.base.arrays import Array
from dsp_qubits.base.errors import InputError
from dsp_qubits.blocks.playback import Playback
from dsp_qubits.circuits.program import Step
from dsp_qubits.graph.instance import join
from dsp_qubits.graph.run import Run
from dsp_qubits.graph.scheduler import Scheduler, run_period
from dsp_qubits.graph.wire import Wire, group
from dsp_qubits.hardware.hardware import Hardware
from dsp_qubits.hardware.kit import Kit
from dsp_qubits.qubits import gates, tracking
from dsp_qubits.qubits.fast import ideal
from dsp_qubits.qubits.plan import Plan
from dsp_qubits.qubits.state import State
from dsp_qubits.qubits.unitary import Unitary
from dsp_qubits.signals.signal import Signal
from dsp_qubits.simulator import retune
from dsp_qubits.simulator.backends.pipeline import exact
from dsp_qubits.simulator.backends.pipeline.traced import TracedGates
from dsp_qubits.simulator.backends.waveform import Boards, Site, WaveformBackend, split_at_level
from dsp_qubits.simulator.chain import Record
from dsp_qubits.simulator.experiment import Experiment
from dsp_qubits.simulator.register import Labels, Register

_CHUNK = 2**16  # Samples of a stream at a time, over all trials.
_STEADY = 1e-10  # Radians by which rounding may move a phase that does not drift.


class PipelineBackend(WaveformBackend):
    """Every step covers the same stretch of time, the record, as it does in the circuit's whole graph.

    Under `engine="auto"`, a step that is not probed or spliced takes a fast path: `exact` if all parts inside a gate
    are declared ideal, and otherwise `TracedGates` where that pays.

    The parts of a deep circuit would not fit in memory together, so a step's parts are made, with the values and
    trims that the boards give them, when its graph is.
    """

    def __post_init__(self) -> None:
        super().__post_init__()
        hardware, record, is_auto = self.hardware, self.record, self.experiment.engine == "auto"
        self._kits: dict[Hashable, Kit] = {}
        self._has_exact_gates = is_auto and hardware.has_exact_gates
        can_trace = is_auto and not hardware.has_exact_gates and not record.is_causal
        self._traced = TracedGates(self.experiment.program.steps) if can_trace else None
        self._has_link = any(part.follows == "gate" for part in hardware.parts)
        # Exact projectors and a whole readout see the first window only, so white noise need not fill the second.
        is_white = all(setting.is_white for setting in hardware.active) and not self.experiment.splices
        self._links_one_window = is_white and record.frames == 1 and not record.is_causal

    @classmethod
    def build_boards(cls, experiment: Experiment, trials: range | None, record: Record) -> Boards:
        """Exact gates with only white noise between them have no drive levels, whose peaks take long to find."""
        hardware, program = experiment.hardware, experiment.program
        is_exact = hardware.has_exact_gates and all(setting.is_white for setting in hardware.active)
        has_graphs = experiment.engine != "auto" or experiment.probes or experiment.splices or program.is_hand_wired
        if is_exact and not (has_graphs or hardware.converter.is_on):
            return Boards(hardware, experiment.seed, trials, experiment.board)
        return super().build_boards(experiment, trials, record)

    @classmethod
    def buildable(cls, hardware: Hardware) -> tuple[Hardware, str | None]:
        kind = hardware.projector_kind
        if kind.stand_in is None:
            return hardware, None
        try:
            causal = hardware.replace(projector=kind.stand_in)
        except InputError as error:
            key = str(error).split()[0]
            raise InputError(
                f"{key} has no SPICE form: it belongs to the {kind.name} projector, which is not causal"
            ) from None
        return causal, f"The {kind.name} projector is not causal, so the netlist has {kind.stand_in} projectors."

    def gate(self, register: Register, step: Step) -> Register:
        if self.experiment.is_split:
            self.experiment.check_join(step, register.width(step.operation.qubits))
            register.gather(step.operation.qubits, partial(self._join, step))
        return super().gate(register, step)

    def prepare(self, plan: Plan, site: Site, phase: float) -> State:
        if self._is_exact(site):
            return exact.prepare(plan, phase)
        kit = self.kit(plan, site)
        return State(self._solve(kit, [gates.prepare(kit, phase)], site)[0], plan)

    def apply(self, state: State, unitary: Unitary, site: Site, *, linked: bool = True) -> State:
        if self._is_exact(site) and unitary.wiring is None:
            state = exact.gate(state, unitary, self.record.cycle, overwrite=self.overwrite)
            return self.link(state, site) if linked else state
        if self._traced and linked and (traced := self._traced.apply(self, state, site)):
            return traced
        kit = self.kit(state.plan, site)
        out = gates.gate(kit, self._source(state), unitary, site.name, linked=linked)
        return State(self._solve(kit, [out], site)[0], state.plan)

    def link(self, state: State, site: Site) -> State:
        if not self._has_link:
            return state
        kit, count = self.kit(state.plan, site), state.plan.window_size if self._links_one_window else None
        with group(site.name):
            out = kit.link(Playback(source=state.window())(name="/state") if count else self._source(state))
        return State(self._solve(kit, [out], site, count)[0], state.plan)

    def factors(self, state: State, qubit: int, site: Site) -> list[Array]:
        kit = self.kit(state.plan, site)
        return self._solve(kit, split_at_level(kit, self._source(state), qubit, site), site)

    def energies(self, state: State, qubit: int, site: Site) -> Array:
        if self._is_exact(site) and not any(setting.place == "readout" for setting in self.hardware.active):
            return ideal.weights(exact.window_at(state, self.record.first), state.plan, qubit)
        return super().energies(state, qubit, site)

    def split(self, state: State, qubit: int, site: Site) -> list[State]:
        if not self._is_exact(site):
            return super().split(state, qubit, site)
        windows = ideal.split(exact.window_at(state, self.record.first), state.plan, qubit)
        return [State(window, state.plan.without(qubit)) for window in windows]

    def phases(self, plan: Plan, site: Site, cut: slice = slice(None)) -> Array | None:
        kit, own, rows = self.kit(plan, site), self.experiment.chain.kit.own_oscillators, []
        for qubit, harmonic in enumerate(plan.harmonics):
            if (pair := kit.reference(qubit)) is None:
                return None
            sine, cosine = (samples[..., cut].astype(float) for samples in self._solve(kit, list(pair), site))
            nominal = harmonic * np.arange(sine.shape[-1]) % plan.frame_size * (2 * np.pi / plan.frame_size)
            if own and not own.traits.drifts:  # The reference locks to the sine's fundamental, in the last frame.
                mixed = (1j * sine * np.exp(-1j * nominal))[..., -plan.frame_size :]
                rows.append(np.angle(mixed.mean(axis=-1, keepdims=True)))
            else:
                rows.append(np.angle((cosine + 1j * sine) * np.exp(-1j * nominal)))
        phases = np.stack(np.broadcast_arrays(*rows), axis=-2)
        drifts = self.record.is_causal and np.abs(phases - phases[..., :1]).max() > _STEADY
        return phases if drifts else phases[..., :1].copy()

    def kit(self, plan: Plan, site: Site) -> Kit:
        """It reuses the blocks that earlier steps made for the same wire."""
        used = self._kits.get((plan, site.labels))
        return used.emptied() if used else super().kit(plan, site)

    def run_of(self, plan: Plan, clock: int, count: int | None = None) -> Run:
        """The conditions of a step's graphs, over the record or else over `count` samples."""
        if self.record.is_causal:
            return self.boards.run(plan)
        period = count or self.record.frames * plan.frame_size
        tile = plan.window_size if self.record.frames == 1 else None
        return self.boards.run(plan, period=period, tile=tile, epoch=clock * plan.frame_size)

    def _is_exact(self, site: Site) -> bool:
        return self._has_exact_gates and not self.is_opened(site.name)

    def _join(self, step: Step, slow: State, fast: State, labels: Labels, number: int) -> State:
        """Retune `fast` to the octaves above `slow`, and multiply the two wires."""
        plan, site = self.experiment.plan_of(len(labels)), Site(f"{step.name}/join{number}", labels, step.clock)
        if self.record.is_causal:  # A stream cannot be sped up.
            low = self._resynthesised(slow, plan, site, slice(slow.qubits))
            high = self._resynthesised(fast, plan, site, slice(slow.qubits, None))
        else:
            one_window = self._is_exact(site) and self.record.frames == 1 and not self._has_link
            readout = self.kit(slow.plan, site).readout
            low, high = retune.stacked(slow, fast, plan, readout, one_window=one_window)
        if self._is_exact(site):
            return exact.product(low, high)
        kit = self.kit(plan, site)
        return State(self._solve(kit, [kit.mixer(site.name, self._source(low), self._source(high))], site)[0], plan)

    def _resynthesised(self, state: State, plan: Plan, site: Site, qubits: slice) -> State:
        """Read a wire out, and synthesise it again on the oscillators of some `qubits` of a wider one."""
        amplitudes = self.read_wire(state, Site(site.name, site.labels[qubits])).amplitudes()
        if (phases := self.phases(plan, site)) is None:
            phases = np.zeros((plan.qubits, 1))
        phases = np.broadcast_to(phases, (*phases.shape[:-1], max(phases.shape[-1], plan.frame_size)))
        own = replace(plan, harmonics=plan.harmonics[qubits])
        return State(tracking.oscillator_bank(amplitudes, own, phases[..., qubits, :], plan.frame_size), plan)

    def _source(self, state: State) -> Wire:
        return Playback(source=state.frames(self.record.frames), loop=True)(name="/state")

    def _solve(self, kit: Kit, outputs: list[Wire], site: Site, count: int | None = None) -> list[Array]:
        """Run some wires over the record, and keep the probes that they come with."""
        plan, record, probes = kit.plan, self.record, self.probes
        self._kits[plan, kit.labels] = kit.emptied()
        known = kit.probe_points(site.name.partition("/")[0]) if any(map(probes.wants, probes.names)) else {}
        names = [name for name in probes.names if name in known and probes.wants(name)]
        wires, count = [*outputs, *(known[name] for name in names)], count or record.frames * plan.frame_size
        run = self.run_of(plan, site.clock, count)
        found = _streamed(wires, run, count) if record.is_causal else run_period(wires, run)
        for name, samples in zip(names, found[len(outputs) :], strict=True):
            first_trial = np.atleast_2d(samples)[0, record.window_of(plan)]
            probes.found[name] = Signal(first_trial[: probes.frames * plan.frame_size].copy(), plan.sample_rate)
        return found[: len(outputs)]


def _streamed(wires: Sequence[Wire], run: Run, count: int) -> list[Array]:
    """The first `count` samples from rest, in chunks that are whole spans of the scheduler."""
    scheduler = Scheduler(wires, run)
    chunk = min(max(_CHUNK // len(run.trials or [0]), 1024), count)
    chunk += -chunk % scheduler.span
    total = count + -count % scheduler.span
    pieces = [scheduler.advance(min(chunk, total - first)) for first in range(0, total, chunk)]
    return [join(list(chunks))[..., :count] for chunks in zip(*pieces, strict=True)]
