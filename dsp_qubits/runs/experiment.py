"""A checked request to run a circuit. It can be walked any number of times, always with the same outcome."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from dsp_qubits.base import memory
from dsp_qubits.base.arrays import Array
from dsp_qubits.base.errors import InputError, shown, unknown
from dsp_qubits.circuits.circuit import Circuit
from dsp_qubits.circuits.operations import Gate, Reset
from dsp_qubits.circuits.program import Program, Step, compile_circuit
from dsp_qubits.engines import retune
from dsp_qubits.engines.machine import Machine
from dsp_qubits.engines.register import WIDEST_AUTO_WIRE, Register
from dsp_qubits.graph.wire import as_wire
from dsp_qubits.hardware.hardware import Hardware
from dsp_qubits.hardware.kit import Kit, Splice
from dsp_qubits.hardware.sampling import check_plan, needed_oversample, plan_for, splits, wire_bytes
from dsp_qubits.qubits import gates, measurement
from dsp_qubits.qubits.plan import HIGHEST_F0, Plan, audible_f0
from dsp_qubits.qubits.state import State, normalised
from dsp_qubits.qubits.unitary import Unitary
from dsp_qubits.runs.reference import Reference

_BATCH_SAMPLES = 2**16  # In one window over a batch of trials; the batch's wires then stay in the cache.

Initial = State | ArrayLike | None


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
    splices: Mapping[str, Splice]

    @classmethod
    def of(
        cls,
        circuit: Circuit,
        hardware: Hardware,
        seed: int,
        initial: Initial = None,
        probes: Iterable[str] | str = (),
        splices: Mapping[str, Splice] | None = None,
    ) -> "Experiment":
        """Check everything that can be known before a sample is made."""
        probes, splices = (probes,) if isinstance(probes, str) else tuple(probes), checked_splices(splices)
        program = compile_circuit(circuit, from_zeros=initial is None)
        if initial is not None:
            initial, hardware = _initial_state(initial, circuit.qubits, hardware)
        is_split = splits(hardware, circuit.qubits) if initial is None else hardware.layout == "split"
        least = 4 if splices else 2 if probes else 1  # A spliced block may well be non-linear.
        if is_split:
            f0 = hardware.f0 or (audible_f0(circuit.qubits) if circuit.qubits <= WIDEST_AUTO_WIRE else HIGHEST_F0)
            oversample = hardware.oversample or max(needed_oversample(hardware), least)
            plan = Plan.octaves(1, f0, hardware.encoding, oversample)
        else:
            memory.require(wire_bytes(hardware, 2**circuit.qubits), f"a wire of {circuit.qubits} qubits")
            plan = plan_for(hardware, circuit.qubits, least_oversample=least)
        experiment = cls(program, hardware, plan, is_split, seed, initial, probes, splices)
        experiment._check_size()
        experiment._check_names()
        return experiment

    @cached_property
    def parts_again(self) -> bool:
        """Whether a qubit that separates leaves its wire."""
        return self.is_split and not (self.hardware.faults or self.splices)

    @cached_property
    def widest_plan(self) -> Plan:
        """The widest wire that the run can come to, short of being refused."""
        if not self.is_split:
            return self.plan
        width = self.program.qubits if self.initial else self.program.widest_cluster()
        return self.plan.resized(min(width, 64))

    @property
    def batch(self) -> int:
        """How many trials go through together."""
        return max(_BATCH_SAMPLES // self.widest_plan.window_size, 1)

    def machine(self, trials: range | None) -> Machine:
        return Machine(self.hardware, self.seed, trials, self.splices, self.probes)

    def reference(self) -> Reference:
        initial = None if self.initial is None else normalised(self.initial.amplitudes())
        return Reference(self.program.qubits, initial, factor=self.is_split)

    def start(self, machine: Machine) -> Register:
        machine.clock = 0
        everything, phase = tuple(range(self.program.qubits)), self.program.phase
        if self.initial is not None:
            samples = retune.moved(self.initial.samples, self.initial.plan, self.widest_plan)
            state = State(samples * np.exp(1j * phase) if phase else samples, self.widest_plan)
            register = Register({everything: machine.adopt(state)})
            if self.parts_again:
                register.release(everything, self.hardware.precision)
            return register
        wires = [(qubit,) for qubit in everything] if self.is_split else [everything]
        return Register({labels: machine.prepare(self.plan, labels, phase * (0 in labels)) for labels in wires})

    def gate(self, machine: Machine, register: Register, step: Step, *, overwrite: bool = False) -> None:
        gate = step.operation
        assert isinstance(gate, Gate)
        machine.clock = step.clock
        if self.is_split and (width := register.width(gate.qubits)) > WIDEST_AUTO_WIRE:
            self._refuse_under_auto(f"{step.name} would entangle {width} qubits on one wire")
        labels = register.gather(gate.qubits, machine, step.name)
        unitary = gate.placed(labels)
        register.wires[labels] = machine.gate(register.wires[labels], unitary, step.name, labels, overwrite=overwrite)
        if self.parts_again and len(gate.qubits) > 1:
            register.release(gate.qubits, self.hardware.precision)

    def weights(self, machine: Machine, register: Register, step: Step) -> Array:
        """The energies of the two branches of a measurement or reset."""
        machine.clock = step.clock
        labels = register.wire_of(qubit := step.operation.qubits[0])
        return machine.weights(register.wires[labels], labels.index(qubit), step.name, labels)

    def collapse(self, machine: Machine, register: Register, step: Step, outcome: int, weights: Array) -> None:
        machine.clock = step.clock
        labels = register.wire_of(qubit := step.operation.qubits[0])
        is_reset = isinstance(step.operation, Reset)
        keep = measurement.collapse(labels.index(qubit), outcome, weights[outcome], reset=is_reset)
        register.wires[labels] = machine.gate(register.wires[labels], keep, step.name, labels, linked=False)
        if self.parts_again:
            register.release(labels, self.hardware.precision)

    def finish(self, machine: Machine, register: Register) -> Register:
        """The register as the readout meets it."""
        return Register({labels: machine.finish(state, labels) for labels, state in register.wires.items()})

    def replay(self, trials: range | None, path: Mapping[str, int | None]) -> Iterator[tuple[str, Register]]:
        """The register after preparation and after each step. `path` has the outcomes, and None for a skipped step."""
        machine = self.machine(trials)
        register = self.start(machine)
        yield "prepare", self.finish(machine, register)
        for step in self.program.steps:
            if (outcome := path.get(step.name, 0)) is None:
                continue
            if isinstance(step.operation, Gate):
                self.gate(machine, register, step)
            else:
                self.collapse(machine, register, step, outcome, self.weights(machine, register, step))
            yield step.name, self.finish(machine, register)

    def _check_size(self) -> None:
        if self.parts_again and self.initial is None:
            check_plan(self.hardware, self.plan)
            return
        if self.is_split and self.widest_plan.qubits > WIDEST_AUTO_WIRE:
            self._refuse_under_auto("wires part again only on ideal hardware, so all that gates connect share one")
        check_plan(self.hardware, self.widest_plan)

    def _refuse_under_auto(self, reason: str) -> None:
        if self.hardware.layout == "auto":
            width = self.program.widest_cluster()
            size = memory.size_text(wire_bytes(self.hardware, self.plan.oversample << width))
            raise InputError(
                f"{reason}, and layout auto allows {WIDEST_AUTO_WIRE} qubits on a wire. The gates connect {width} "
                f"qubits, which would need {size} of memory on one wire: the cost doubles with each entangled qubit. "
                f"Where that fits, set layout=one"
            )

    def _check_names(self) -> None:
        """Build the graph of each step that a probe or splice names, to find a wrong name before the run."""
        if not (self.probes or self.splices):
            return
        steps = {step.name: step.operation for step in self.program.steps}
        if self.initial is None and not self.is_split:
            steps = {"prepare": None, **steps}  # type: ignore[dict-item]
        for name in (*self.probes, *self.splices):
            head = str(name).partition("/")[0]
            if head not in steps:
                raise unknown("step", head, steps)
            operation = steps[head]
            labels = operation.qubits if operation else range(self.program.qubits)
            kit = Kit(self.hardware, replace(self.plan, harmonics=tuple(1 << k for k in range(len(labels)))), labels)
            if operation is None:
                gates.prepare(kit, self.program.phase)
            elif isinstance(operation, Gate):
                gates.gate(kit, as_wire(0), operation.placed(labels), head)
            else:
                gates.gate(kit, as_wire(0), Unitary(np.eye(2), (0,)), head, linked=False)
            if name not in kit.wires:
                raise unknown("wire", name, kit.wires)


def checked_splices(splices: Mapping[str, Splice] | None) -> dict[str, Splice]:
    if splices is not None and not isinstance(splices, Mapping):
        raise InputError(f"splice must map the names of wires to blocks, got {shown(splices)}")
    for name, splice in (splices or {}).items():
        if not callable(splice) or isinstance(splice, type):
            raise InputError(
                f"splice[{name!r}] must be a block, or a function from a wire to a wire; got {shown(splice)}"
            )
    return dict(splices or {})


def _initial_state(initial: State | ArrayLike, qubits: int, hardware: Hardware) -> tuple[State, Hardware]:
    """The state to start from, and the hardware tuned to it where it names no frequencies of its own."""
    if not isinstance(initial, State):
        state = State.from_amplitudes(initial, encoding=hardware.encoding)
    else:
        state = replace(initial, samples=initial.samples.copy())
        if "encoding" in hardware.changes and hardware.encoding != state.plan.encoding:
            raise InputError(f"initial has the encoding {state.plan.encoding}, and the hardware {hardware.encoding}")
        tuning = {"f0": state.plan.fundamental} if state.plan.is_octaves else {"frequencies": state.frequencies}
        is_tuned = hardware.f0 or hardware.frequencies or (hardware.layout == "split" and "f0" not in tuning)
        hardware = hardware.replace({} if is_tuned else tuning, encoding=state.plan.encoding)
    if state.qubits != qubits:
        raise InputError(f"initial must have the circuit's {qubits} qubits, got {state.qubits}")
    return state, hardware
