"""Runs gates on a wire's waveform, one frame at a time: as plain graphs, or fused where the parts are ideal."""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from importlib import import_module

import numpy as np

from dsp_qubits.base.arrays import Array, like, power
from dsp_qubits.base.memory import keep_freed_arrays
from dsp_qubits.blocks.arithmetic import LONG_FRAME
from dsp_qubits.blocks.lines import harmonic_window
from dsp_qubits.blocks.playback import Playback
from dsp_qubits.engines import ladder, retune, spectral
from dsp_qubits.graph.run import Run
from dsp_qubits.graph.scheduler import run_period
from dsp_qubits.graph.wire import Wire, group
from dsp_qubits.hardware.hardware import Hardware
from dsp_qubits.hardware.kit import Kit, Splice
from dsp_qubits.qubits import gates
from dsp_qubits.qubits.banks import Readout, as_frame
from dsp_qubits.qubits.plan import Plan
from dsp_qubits.qubits.state import State
from dsp_qubits.qubits.unitary import Unitary
from dsp_qubits.signals.signal import Signal

Labels = Sequence[int]
"""The number that each qubit of a wire has in its circuit, slowest first."""


@dataclass
class Machine:
    """Some hardware, with one seed, for one batch of trials. `clock` counts the frames since preparation."""

    hardware: Hardware
    seed: int = 0
    trials: range | None = None
    splices: Mapping[str, Splice] = field(default_factory=dict)
    probes: Collection[str] = ()
    clock: int = 0
    probed: dict[str, Signal] = field(default_factory=dict)
    """The frame first seen on each probed wire, in the batch's first trial."""

    def __post_init__(self) -> None:
        keep_freed_arrays()
        self._opened = {name.partition("/")[0] for name in (*self.splices, *self.probes)}
        self._dtype = np.float32 if self.hardware.precision == "single" else np.float64
        self._has_link = self.hardware.has("snr_db", "noise.", "bits", "converter.")
        self._link_is_white = not self.hardware.has("noise.pink", "noise.hum", "bits", "converter.")

    def prepare(self, plan: Plan, labels: Labels, phase: float = 0.0) -> State:
        """Every qubit in |0>, with a global phase."""
        if self._is_fused("prepare"):
            window = spectral.prepare(plan)
            return self.adopt(State(window * np.exp(1j * phase) if phase else window, plan))
        return State(self._frames(plan, labels, lambda kit: [gates.prepare(kit, phase)])[0], plan)

    def adopt(self, state: State) -> State:
        """A state in this machine's precision."""
        return replace(state, samples=like(state.samples, np.empty(0, self._dtype)))

    def gate(
        self, state: State, unitary: Unitary, name: str, labels: Labels, *, linked: bool = True, overwrite: bool = False
    ) -> State:
        """The state after a gate and, if `linked`, after the noise and the converter that follow it."""
        plan = state.plan
        if not self._is_fused(name):
            psi = _playing(state.frame())
            (frame,) = self._frames(plan, labels, lambda kit: [gates.gate(kit, psi, unitary, name, linked=linked)])
            return State(frame, plan)
        window = spectral.gate(state.window(), plan, unitary, overwrite=overwrite)
        if not (linked and self._has_link):
            return State(window, plan)
        # Exact projectors read the first window only, so white noise need not be drawn for the second.
        samples = window if self._link_is_white and not self.hardware.has("readout_window") else as_frame(window, plan)
        with group(name):
            wire = Kit(self.hardware, plan, labels).link(_playing(samples))
        return State(run_period([wire], self._run(plan, samples.shape[-1]))[0], plan)

    def weights(self, state: State, qubit: int, name: str, labels: Labels) -> Array:
        """The energies of a qubit's two branches over the readout's window, in the first trial."""
        plan, readout = state.plan, self._readout()
        if self._is_fused(name) and readout.is_whole:
            return spectral.weights(state.window(), plan, qubit).reshape(-1, 2)[0]

        def branches(kit: Kit) -> list[Wire]:
            found: list[Wire] = []

            def address(driven: Wire) -> Wire:
                found.extend(
                    filter(None, gates.split(kit, driven, qubit, [m for m in range(plan.qubits) if m != qubit]))
                )
                return driven

            with group(name):
                psi = kit.tap("in", _playing(state.frame()))
                kit.staged("drive", psi, address)
            return found

        weights = readout.weights(plan)
        energies = np.array([np.ravel(power(frame) @ weights)[0] for frame in self._frames(plan, labels, branches)])
        # The ratio comes from the branches. Their sum is the state's own energy, whatever level they were driven at.
        total = np.ravel(power(state.window()).mean(axis=-1))[0] * 2**plan.qubits
        return energies * (total / energies.sum() if energies.any() else 0)

    def join(self, slow: State, fast: State, name: str, labels: Labels) -> State:
        """Retune `fast` to the octaves above `slow`, and multiply the two wires."""
        plan = slow.plan.resized(slow.qubits + fast.qubits)
        low = retune.stretched(slow.samples, slow.plan, 2**fast.qubits)
        if self.hardware.has_exact_gates:
            frame = fast.frame()
            product = low.reshape(*low.shape[:-1], -1, frame.shape[-1]) * frame[..., np.newaxis, :]
            return State(product.reshape(*product.shape[:-2], -1), plan)
        high = _playing(np.tile(fast.frame(), 2**slow.qubits))
        (frame,) = self._frames(plan, labels, lambda kit: [kit.mixer(name, _playing(as_frame(low, plan)), high)])
        return State(frame, plan)

    def finish(self, state: State, labels: Labels) -> State:
        """The state with the readout that this hardware would apply to it now."""
        readout, plan = self._readout(), state.plan
        if self.hardware.has("oscillator.frequency_error", "oscillator.phase"):
            phases = []
            for qubit, harmonic in enumerate(plan.harmonics):
                (sine,) = run_period(Kit(self.hardware, plan, labels).oscillator(qubit)[:1], self._run(plan))
                phases.append(
                    np.angle(1j * sine[..., : plan.window_size] @ harmonic_window(plan.window_size, -harmonic))
                )
            readout = replace(readout, phases=np.stack(phases, axis=-1))
        return replace(state, readout=readout)

    def _readout(self) -> Readout:
        return Readout(self.hardware.readout_window or self.hardware.window, self.hardware.taper)

    def _is_fused(self, name: str) -> bool:
        return self.hardware.has_exact_gates and name not in self._opened

    def _run(self, plan: Plan, period: int | None = None) -> Run:
        start = self.clock * plan.frame_size
        return Run(
            plan.sample_rate, self.seed, self.trials, start, period or plan.frame_size, plan.window_size, self._dtype
        )

    def _frames(self, plan: Plan, labels: Labels, build: Callable[[Kit], list[Wire]]) -> list[Array]:
        """Build a graph, and run it over the current frame in periodic steady state."""
        kit = Kit(self.hardware, plan, labels, self.splices)
        outputs = build(kit)
        names = [name for name in self.probes if name in kit.wires and name not in self.probed]
        frames = run_period([*outputs, *(kit.wires[name] for name in names)], self._run(plan))
        for name, frame in zip(names, frames[len(outputs) :], strict=True):
            self.probed[name] = Signal(np.array(frame[0] if frame.ndim > 1 else frame), plan.sample_rate)
        return frames[: len(outputs)]


def load_kernels(hardware: Hardware, plan: Plan) -> None:
    """Import now the compiled loops that a wire will come to use."""
    if ladder.suits(plan):
        ladder.kernels()
    if hardware.has("mixer.") and plan.frame_size >= LONG_FRAME:
        import_module("dsp_qubits.blocks.mixer_kernel")


def _playing(samples: Array) -> Wire:
    return Playback(source=samples)(name="/state")
