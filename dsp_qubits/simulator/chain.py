"""A circuit on some hardware as one chain of parts: its wires' names, what it remembers, and the record it needs."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field, replace
from functools import cache, cached_property, partial

import numpy as np

from dsp_qubits.base.errors import unknown
from dsp_qubits.blocks.numerics.memory import Memory
from dsp_qubits.blocks.stored import Stored
from dsp_qubits.circuits.operations import Gate, Operation, Reset
from dsp_qubits.circuits.program import Program
from dsp_qubits.graph.wire import Wire, as_wire, group
from dsp_qubits.hardware import survey
from dsp_qubits.hardware.hardware import Hardware
from dsp_qubits.hardware.kit import Kit
from dsp_qubits.hardware.parts.options import Remedies
from dsp_qubits.hardware.projector import put_in
from dsp_qubits.hardware.splices import Splices, is_pattern, matches, may_reach, no_match
from dsp_qubits.hardware.stage import passes
from dsp_qubits.hardware.stage import wiring as stage
from dsp_qubits.hardware.stage.passes import Pass
from dsp_qubits.hardware.survey import Traits
from dsp_qubits.qubits import gates
from dsp_qubits.qubits.measurement import collapse
from dsp_qubits.qubits.plan import Plan
from dsp_qubits.qubits.state import State
from dsp_qubits.qubits.unitary import Unitary
from dsp_qubits.simulator.levels import ideal_peaks
from dsp_qubits.simulator.record import Record

_INTERPOLATED = 24  # The samples that two converters' fractions of a sample's delay reach back.
_BRIEF = 0.02  # Of a frame. Parts that remember noise for no longer than this have settled within one frame.


@dataclass(frozen=True)
class Chain:
    program: Program
    hardware: Hardware
    plan: Plan
    """Of the widest wire."""
    splices: Splices
    is_split: bool = False
    initial: State | None = field(default=None, compare=False)

    @property
    def prepares(self) -> bool:
        return self.initial is None

    @cached_property
    def peaks(self) -> dict[str, float]:
        """The ideal peak of each wire whose level is set, by the name of its gain."""
        return {} if self.is_split else ideal_peaks(self.program, self.plan, self.initial)

    @cached_property
    def kit(self) -> Kit:
        return Kit(self.hardware, self.plan)

    @cached_property
    def is_ideal(self) -> bool:
        return not (self.hardware.faults or self.splices or self.program.is_hand_wired)

    @cached_property
    def traits(self) -> Traits:
        if self.is_ideal:
            return Traits()
        own = [*map(self._spliced, self.splices), *map(self._wired, self._hand_wired)]
        return Traits.of_all([self.kit.traits(), *(survey.traits(part, self.plan, name) for name, part in own)])

    @cached_property
    def memory(self) -> Memory:
        """Of the longest path from the oscillators to the last wire."""
        if self.is_ideal:
            return Memory()
        of_gate = cache(self.kit.memory)
        of_own = cache(lambda key: survey.memory(self._own(key)[1], self.plan, self._own(key)[0]))
        chain = [self.kit.preparation_memory()] if self.prepares else []
        for name, operation in self._steps.items():
            if isinstance(operation, Gate) and operation.wiring:
                chain += [of_own(name), of_gate(())]
            elif operation is not None:
                controls = len(operation.controls) if isinstance(operation, Gate) else 0
                chain.append(of_gate(self._places(operation), controls=controls, linked=isinstance(operation, Gate)))
            if self.splices.may_reach(name):  # A path goes through at most so many of a step's wires.
                wires, depth = self._wires_of(name), 8 * len(operation.qubits if operation else self.plan.harmonics)
                for pattern in self.splices:
                    chain += [of_own((pattern,))] * min(sum(matches(wire, pattern) for wire in wires), depth)
        return Memory.chain(chain)

    @property
    def fixed_wires(self) -> list[Wire] | None:
        """The wires behind which are all the parts, if these are the same for every circuit."""
        return None

    @property
    def cycle(self) -> int:
        return int(np.lcm(self.kit.cycle, self.traits.cycle))

    def shortest_record(self) -> Record:
        if not (self.traits.has_noise or self.traits.drifts):
            return Record(frames=self.traits.cycle)
        return Record.shortest(self.traits, self.memory, self.plan, self.kit.readout, self.cycle)

    def stream_record(self, frames: int | None = None) -> Record:
        """From rest, for the readout or else for so many settled frames."""
        return Record.stream(self.memory, self.plan, frames or self.kit.readout.frames, self.cycle)

    def check_names(self, probes: Iterable[str]) -> None:
        """Refuse a probe or a splice that matches no wire, by building the graphs of the steps that it may reach."""
        for name, is_splice in (*((str(name), False) for name in probes), *((name, True) for name in self.splices)):
            if not (is_splice and is_pattern(name)) and name.partition("/")[0] not in self._steps:
                raise unknown("step", name.partition("/")[0], self._steps)
            seen: dict[str, None] = {}
            for step in (step for step in self._steps if may_reach(step, name)):
                wires = self._wires_of(step)
                if any(matches(wire, name) if is_splice else wire == name for wire in wires):
                    break
                seen.update(dict.fromkeys(wires))
            else:
                raise no_match(name, seen or self._steps) if is_splice else unknown("wire", name, seen)

    @cached_property
    def _steps(self) -> dict[str, Operation | None]:
        first: dict[str, Operation | None] = {"prepare": None} if self.prepares and not self.is_split else {}
        return first | {step.name: step.operation for step in self.program.steps}

    @property
    def _hand_wired(self) -> Iterator[str]:
        return (name for name, operation in self._steps.items() if isinstance(operation, Gate) and operation.wiring)

    def _places(self, operation: Operation) -> tuple[int, ...]:
        """Where a step's qubits are on the wire. On split wires they count as the fastest, which remembers longest."""
        count = self.plan.qubits
        return tuple(range(max(count - len(operation.qubits), 0), count)) if self.is_split else operation.qubits

    def _own(self, key: str | tuple[str]) -> tuple[str, Callable[[Wire], Wire]]:
        return self._spliced(key[0]) if isinstance(key, tuple) else self._wired(key)

    def _spliced(self, pattern: str) -> tuple[str, Callable[[Wire], Wire]]:
        return pattern, partial(put_in, f"the splice at {pattern}", "", self.splices[pattern])

    def _wired(self, step: str) -> tuple[str, Callable[[Wire], Wire]]:
        gate = self._steps[step]
        assert isinstance(gate, Gate)
        return step, lambda wire: Kit(self.hardware, self.plan).custom(wire, gate)

    def _wires_of(self, step: str) -> list[str]:
        operation = self._steps[step]
        if operation is None:
            kit = Kit(self.hardware, self.plan)
            gates.prepare(kit, self.program.phase)
            return list(kit.wires)
        if self.is_split:  # A gate has the same parts on any wire.
            labels = operation.qubits
            kit = Kit(self.hardware, replace(self.plan, harmonics=tuple(1 << k for k in range(len(labels)))), labels)
        else:
            kit = Kit(self.hardware, self.plan)
        if isinstance(operation, Gate):
            gates.gate(kit, as_wire(0), operation.placed(kit.labels), step)
        else:
            gates.gate(kit, as_wire(0), Unitary(np.eye(2), operation.qubits).placed(kit.labels), step, linked=False)
        return list(kit.wires)


@dataclass(frozen=True)
class StageChain(Chain):
    """A circuit on a programmable stage. The chain is that of its passes, with the memory between each two."""

    @cached_property
    def traits(self) -> Traits:
        shuffles = not self.is_ideal and self.hardware.part(Remedies).is_random
        return Traits.of_all([super().traits, Traits(has_noise=shuffles, is_random=shuffles)])

    @cached_property
    def memory(self) -> Memory:
        """Its length is the time of all passes. Each lets the parts settle, and then captures a frame."""
        count = sum(len(self.passes_of(step)) or 1 for step in self._steps if step != stage.GROUP)
        return Memory(
            length=count * (1 / self.plan.fundamental + self.pass_memory.latency + 2 * self.pass_memory.noise_span)
        )

    @cached_property
    def pass_memory(self) -> Memory:
        """Of the longest path through one pass. No kind of part lies on it more than twice."""
        own = [*map(self._spliced, self.splices), *map(self._wired, self._hand_wired)]
        memories = [survey.memory(part, self.plan, name) for name, part in own]
        kit = Kit(stage.without(self.hardware, ["converter.delay"]), self.plan)
        delay = stage.delay_of(self.hardware)
        # A converter on a clock of its own takes in whole frames, so the first that it gives is spoilt.
        late = Memory(length=delay, tail=bool(delay) * (_INTERPOLATED + self.plan.frame_size) / self.plan.sample_rate)
        return Memory.chain([late, *2 * [*memories, *(part.memory(kit) for part in kit.hardware.parts)]])

    @property
    def fixed_wires(self) -> list[Wire]:
        played = [Stored(frame=np.zeros(2), fundamental=self.plan.fundamental)(name="memory") for _ in stage.DACS]
        return list(stage.wire_up(self.kit.emptied(), played, list(stage.ROUTES)).values())

    def shortest_record(self) -> Record:
        """A tone such as hum need not repeat in a frame, since each pass meets it at its own time."""
        tones = [setting.key for setting in self.hardware.active if setting.cycle]
        drifts = self.traits.drifts and replace(self, hardware=stage.without(self.hardware, tones)).traits.drifts
        is_brief = not self.traits.has_noise or self.pass_memory.noise_span * self.plan.fundamental < _BRIEF
        return replace(self.stream_record(), settling=None) if is_brief and not drifts else self.stream_record()

    def stream_record(self, frames: int | None = None) -> Record:
        return Record(settling=self.pass_memory.settling, period=None if self.traits.drifts else self.traits.cycle)

    def passes_of(self, step: str) -> tuple[Pass, ...]:
        """A gate that its user has wired has none. A measurement finds its chances, and then keeps one branch."""
        operation, labels = self._steps[step], range(self.plan.qubits)
        if operation is None:
            return passes.preparation(self.plan, labels, self.program.phase).passes
        if isinstance(operation, Gate):
            return () if operation.wiring else passes.transformation(self.plan, labels, operation).passes
        keep = collapse(operation.qubit, 0, 1, reset=isinstance(operation, Reset))
        weighing = passes.branching(self.plan, labels, operation.qubit).passes
        return weighing + passes.transformation(self.plan, labels, keep).passes

    @cached_property
    def _steps(self) -> dict[str, Operation | None]:
        """The stage itself counts as one, since its own names reach its wires in every pass."""
        return super()._steps | {stage.GROUP: None}

    def _wires_of(self, step: str) -> list[str]:
        operation, linking = self._steps[step], stage.linking(self.hardware)
        uses = [(one.use_in(step), self._own_wires[one.kind]) for one in self.passes_of(step)]
        own = Kit(linking or self.hardware, self.plan)
        with group(stage.GROUP):
            wire = own.tap("out", as_wire(0))
            if operation is not None or step == stage.GROUP:
                own.tap("in", own.link(wire) if linking else wire)
        if step == stage.GROUP:
            uses = [(step, wires) for wires in self._own_wires.values()]
        names = [
            name for use, wires in (*uses, (step, own.wires)) for wire in wires for name in stage.names_of(wire, use)
        ]
        if isinstance(operation, Gate) and operation.wiring:
            gates.gate(kit := self.kit.emptied(), as_wire(0), operation, step, linked=False)
            names += kit.wires
        return [name for name in dict.fromkeys(names) if name.partition("/")[0] == step]

    @cached_property
    def _own_wires(self) -> dict[str, list[str]]:
        found = {}
        for kind, count in stage.PLAYED.items():
            stage.wire_up(kit := self.kit.emptied(), [as_wire(0)] * count, [kind])
            found[kind] = [*kit.wires, *(f"{stage.GROUP}/{name}" for name in ("F_s", "F_c") if kind == "split")]
        return found


def chain_of(
    program: Program,
    hardware: Hardware,
    plan: Plan,
    splices: Splices,
    is_split: bool = False,
    initial: State | None = None,
) -> Chain:
    if stage.has_stage(hardware):
        return StageChain(program, hardware, plan, splices, initial=initial)
    return Chain(program, hardware, plan, splices, is_split, initial)
