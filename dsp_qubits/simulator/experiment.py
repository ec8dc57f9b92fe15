"""A checked request to run a circuit. It can be walked any number of times, always with the same outcome."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal, Self, get_args

import numpy as np
from numpy.typing import ArrayLike

from dsp_qubits.base import memory
from dsp_qubits.base.arrays import Array
from dsp_qubits.base.errors import InputError, choice
from dsp_qubits.circuits.circuit import Circuit
from dsp_qubits.circuits.operations import Gate, Reset
from dsp_qubits.circuits.program import Program, Step, compile_circuit
from dsp_qubits.graph.randomness import checked_board
from dsp_qubits.hardware.hardware import Hardware
from dsp_qubits.hardware.sampling import check_plan, plan_for, sampled, splits, wire_bytes
from dsp_qubits.hardware.splices import Splice, Splices
from dsp_qubits.hardware.stage.wiring import has_stage
from dsp_qubits.qubits import measurement, tracking
from dsp_qubits.qubits.plan import HIGHEST_F0, Plan, audible_f0
from dsp_qubits.qubits.state import State, normalised
from dsp_qubits.simulator.backends import retune
from dsp_qubits.simulator.backends.graph import GraphEngine
from dsp_qubits.simulator.backends.machine import Machine
from dsp_qubits.simulator.backends.protocol import Site
from dsp_qubits.simulator.backends.register import WIDEST_AUTO_WIRE, Register
from dsp_qubits.simulator.chain import Chain, chain_of
from dsp_qubits.simulator.record import Record
from dsp_qubits.simulator.reference import Reference

_BATCH_SAMPLES = 2**17  # In the record over a batch of trials; the batch's wires then stay in the cache.
_STREAM_BATCH_SAMPLES = 2**21  # A stream goes chunk by chunk, so its batch can be larger.
_STAGE_BYTES = 2000  # For each sample of a window: a pass has some thirty wires, and as many sources of noise.

Initial = State | ArrayLike | None
EngineName = Literal["auto", "stream", "spice"]
ENGINES: tuple[str, ...] = get_args(EngineName)
Path = Mapping[str, int | None]
"""By a step's name: the outcome of a measurement or reset, or None for a step that is skipped."""


@dataclass(frozen=True)
class Experiment:
    program: Program
    hardware: Hardware
    plan: Plan
    """Of the one wire; or, when `is_split`, of a wire with one qubit."""
    is_split: bool
    seed: int
    initial: State | None
    probes: tuple[str, ...]
    splices: Splices
    engine: str = "auto"
    least_oversample: int = 1
    board: int | None = None
    patience: int = 1
    """How many times the chain's settling time a stream waits before it is read."""

    @classmethod
    def of(
        cls,
        circuit: Circuit | Program,
        hardware: Hardware,
        seed: int,
        initial: Initial = None,
        probes: Iterable[str] | str = (),
        splices: Mapping[str, Splice] | None = None,
        engine: str = "auto",
        board: int | None = None,
    ) -> Self:
        """Check everything that can be known before a sample is made."""
        probes, spliced = (probes,) if isinstance(probes, str) else tuple(probes), Splices(splices)
        program = circuit if isinstance(circuit, Program) else compile_circuit(circuit, from_zeros=initial is None)
        if initial is not None:
            initial, hardware = _initial_state(initial, circuit.qubits, hardware)
        is_causal = choice("engine", engine, ENGINES) != "auto"
        if engine == "spice":
            program.require_straight("a netlist is one graph, which cannot branch; use the engine stream")
        needs_one_wire = is_causal or program.is_hand_wired or has_stage(hardware)
        if needs_one_wire and hardware.layout == "split":
            raise InputError(
                f"{f'the engine {engine}' if is_causal else 'a custom gate'} needs one wire, not layout split"
            )
        is_split = hardware.layout == "split" or (not (initial or needs_one_wire) and splits(hardware, circuit.qubits))
        # A user's block may well be non-linear, and a graph's mixers alias at 1.
        least = 4 if spliced or program.is_hand_wired else 2 if probes or needs_one_wire else 1
        if is_split:
            f0 = hardware.f0 or (
                audible_f0(circuit.qubits, hardware.band) if circuit.qubits <= WIDEST_AUTO_WIRE else HIGHEST_F0
            )
            plan = sampled(hardware, Plan.octaves(1, f0, hardware.encoding), least)
        else:
            memory.require(wire_bytes(hardware, 2**circuit.qubits), f"a wire of {circuit.qubits} qubits")
            plan = plan_for(hardware, circuit.qubits, least_oversample=least)
        experiment = cls(
            program, hardware, plan, is_split, seed, initial, probes, spliced, engine, least, checked_board(board)
        )
        experiment._check_wires()
        experiment.chain.check_names(probes)
        experiment.check_batch(1)
        return experiment

    @cached_property
    def splits_wires(self) -> bool:
        """Whether a qubit that separates leaves its wire."""
        return self.is_split and not (self.hardware.faults or self.splices)

    @cached_property
    def widest_plan(self) -> Plan:
        """The widest wire that the run can come to, short of being refused."""
        if not self.is_split:
            return self.plan
        width = self.program.qubits if self.initial else self.program.widest_cluster()
        return sampled(self.hardware, self.plan.resized(min(width, 64)), self.least_oversample)

    @cached_property
    def chain(self) -> Chain:
        plan = self.plan if self.splits_wires else self.widest_plan
        return chain_of(self.program, self.hardware, plan, self.splices, self.is_split, self.initial)

    @cached_property
    def record(self) -> Record:
        record = self.chain.shortest_record() if self.engine == "auto" else self.chain.stream_record()
        more = record.first * (self.patience - 1)
        return replace(record, frames=record.frames + more, first=record.first + more)

    @property
    def is_random(self) -> bool:
        """Whether trials can differ."""
        traits = self.chain.traits
        return traits.is_random and (self.board is None or traits.has_noise or traits.drifts)

    @property
    def batch(self) -> int:
        """How many trials go through together."""
        samples = _STREAM_BATCH_SAMPLES if self.record.is_long_stream else _BATCH_SAMPLES
        return max(samples // (self.record.frames * self.widest_plan.frame_size), 1)

    def check_batch(self, trials: int, record: Record | None = None) -> None:
        """Refuse a batch whose records do not fit in memory."""
        record, plan = record or self.record, self.plan if self.splits_wires else self.widest_plan
        size = record.frames * plan.window_size * trials
        what = f"a record of {record.frames:,} frame{'s' * (record.frames != 1)} on {plan.qubits} qubits"
        cause = "the stream must run until the chain has settled" if record.is_causal else "noise needs a record"
        cause += "" if record.is_causal else " as long as the chain remembers"
        hint = "lower batch" if trials > 1 else f"{cause}; fewer gates or qubits, or faster projectors, shorten it"
        needed = 160 * size if record.is_long_stream else wire_bytes(self.hardware, size)
        needed = _STAGE_BYTES * size if has_stage(self.hardware) else needed
        memory.require(needed, what + f" for a batch of {trials:,} trials" * (trials > 1), hint)
        if record.is_causal and self.hardware.oscillator.drifts:
            tracking.check_size(plan, record.read * plan.frame_size)

    def machine(self, trials: range | None, record: Record | None = None) -> Machine:
        record = record or self.record
        graph = GraphEngine(
            self.hardware,
            self.seed,
            trials,
            self.splices,
            self.probes,
            record,
            lambda: self.chain.peaks,
            board=self.board,
        )
        gates = [(step.name, step.operation) for step in self.program.steps if isinstance(step.operation, Gate)]
        return Machine(graph, plain=self.engine != "auto", gates=gates)

    def reference(self, initial: Array | None = None) -> Reference:
        """The ideal state before the first step, unless `initial` gives other amplitudes."""
        if initial is None and self.initial is not None:
            initial = normalised(self.initial.amplitudes())
        return Reference(self.program.qubits, initial, factor=self.is_split)

    def start(self, machine: Machine, initial: State | None = None) -> Register:
        """The register before the first step. `initial` may bring a state for each trial."""
        machine.graph.epoch = 0
        everything, phase = tuple(range(self.program.qubits)), self.program.phase
        if initial := initial or self.initial:
            samples = retune.moved(initial.samples, initial.plan, self.widest_plan)
            state = State(samples * np.exp(1j * phase) if phase else samples, self.widest_plan)
            register = Register({everything: machine.adopt(state, Site("prepare", everything))})
            if self.splits_wires:
                register.release(everything, self.hardware.precision)
            return register
        wires = [(qubit,) for qubit in everything] if self.is_split else [everything]
        return Register(
            {labels: machine.prepare(self.plan, Site("prepare", labels), phase * (0 in labels)) for labels in wires}
        )

    def gate(self, machine: Machine, register: Register, step: Step, *, overwrite: bool = False) -> None:
        gate = step.operation
        assert isinstance(gate, Gate)
        machine.graph.epoch = step.clock
        if self.is_split and (width := register.width(gate.qubits)) > WIDEST_AUTO_WIRE:
            self._refuse_under_auto(f"{step.name} would entangle {width} qubits on one wire")
        labels = register.gather(gate.qubits, machine, step.name, self._plan_of)
        site, state = Site(step.name, labels), register.wires[labels]
        register.wires[labels] = machine.gate(state, gate.placed(labels), site, overwrite=overwrite)
        if self.splits_wires and len(gate.qubits) > 1:
            register.release(gate.qubits, self.hardware.precision)

    def weights(self, machine: Machine, register: Register, step: Step) -> Array:
        """The energies of the two branches of a measurement or reset, on the last axis."""
        machine.graph.epoch = step.clock
        labels = register.wire_of(qubit := step.operation.qubits[0])
        return machine.weights(register.wires[labels], labels.index(qubit), Site(step.name, labels))

    def collapse(self, machine: Machine, register: Register, step: Step, outcome: int, weights: Array) -> None:
        machine.graph.epoch = step.clock
        labels = register.wire_of(qubit := step.operation.qubits[0])
        is_reset = isinstance(step.operation, Reset)
        keep = measurement.collapse(labels.index(qubit), outcome, weights[..., outcome], reset=is_reset)
        register.wires[labels] = machine.gate(register.wires[labels], keep, Site(step.name, labels), linked=False)
        if self.splits_wires:
            register.release(labels, self.hardware.precision)

    def finish(self, machine: Machine, register: Register) -> Register:
        """The register as the readout meets it."""
        return Register({labels: machine.finish(state, Site("", labels)) for labels, state in register.wires.items()})

    def walk(self, machine: Machine, path: Path, *, overwrite: bool = False) -> Iterator[tuple[str, Register]]:
        """The one register, after preparation and again after each step of a path."""
        register = self.start(machine)
        yield "prepare", register
        for step in self.program.steps:
            if (outcome := path.get(step.name, 0)) is None:
                continue
            if isinstance(step.operation, Gate):
                self.gate(machine, register, step, overwrite=overwrite)
            else:
                self.collapse(machine, register, step, outcome, self.weights(machine, register, step))
            yield step.name, register

    def replay(self, trials: range | None, path: Path) -> Iterator[tuple[str, Register]]:
        """What the readout would meet after preparation and after each step."""
        machine = self.machine(trials)
        return ((name, self.finish(machine, register)) for name, register in self.walk(machine, path))

    def _plan_of(self, width: int) -> Plan:
        plan = sampled(self.hardware, self.plan.resized(width), self.least_oversample)
        check_plan(self.hardware, plan)
        return plan

    def _check_wires(self) -> None:
        if self.splits_wires and self.initial is None:
            check_plan(self.hardware, self.plan)
            return
        if self.is_split and self.widest_plan.qubits > WIDEST_AUTO_WIRE:
            self._refuse_under_auto("wires part again only on ideal hardware, so all that gates connect share one")
        check_plan(self.hardware, self.widest_plan)

    def _refuse_under_auto(self, reason: str) -> None:
        if self.hardware.layout == "auto":
            width = self.program.widest_cluster()
            size = memory.size_text(wire_bytes(self.hardware, self.widest_plan.oversample << width))
            raise InputError(
                f"{reason}, and layout auto allows {WIDEST_AUTO_WIRE} qubits on a wire. The gates connect {width} "
                f"qubits, which would need {size} of memory on one wire: the cost doubles with each entangled qubit. "
                f"Where that fits, set layout=one"
            )


def _initial_state(initial: State | ArrayLike, qubits: int, hardware: Hardware) -> tuple[State, Hardware]:
    """The state to start from, and the hardware tuned to it where it names no frequencies of its own."""
    if not isinstance(initial, State):
        state = State.from_amplitudes(initial, encoding=hardware.encoding)
    else:
        state = initial.held()
        state = replace(state, samples=state.samples.copy())
        if "encoding" in hardware.changes and hardware.encoding != state.plan.encoding:
            raise InputError(f"initial has the encoding {state.plan.encoding}, and the hardware {hardware.encoding}")
        tuning = {"f0": state.plan.fundamental} if state.plan.is_octaves else {"frequencies": state.frequencies}
        is_tuned = hardware.f0 or hardware.frequencies or (hardware.layout == "split" and "f0" not in tuning)
        hardware = hardware.replace({} if is_tuned else tuning, encoding=state.plan.encoding)
    if state.qubits != qubits:
        raise InputError(f"initial must have the circuit's {qubits} qubits, got {state.qubits}")
    return state, hardware
