"""A whole circuit as one graph, for `simulate`, diagrams and SPICE."""

import math
from collections.abc import Iterator, Mapping

import numpy as np

from dsp_qubits.base import seam
from dsp_qubits.base.errors import InputError, unknown
from dsp_qubits.base.files import PathLike
from dsp_qubits.blocks.stored import Captured, Stored
from dsp_qubits.circuits.operations import Gate
from dsp_qubits.circuits.program import compile_circuit
from dsp_qubits.circuits.qasm.load import CircuitSource, load_circuit
from dsp_qubits.graph.steady import filter_period
from dsp_qubits.graph.wire import Wire
from dsp_qubits.hardware.hardware import Hardware
from dsp_qubits.hardware.kit import Kit
from dsp_qubits.hardware.sampling import check_plan, plan_for
from dsp_qubits.hardware.splices import Splice, Splices
from dsp_qubits.hardware.stage import wiring as stage
from dsp_qubits.qubits import gates
from dsp_qubits.simulator.chain import Chain, StageChain, chain_of
from dsp_qubits.simulator.experiment import Experiment


class CircuitGraph(Mapping[str, Wire]):
    """The wires `prepare`, one after each gate, and `out`. Any other wire, such as `cx1/q0/F_c`, can be looked up too.

    `simulate` runs it at its own `sample_rate` unless told otherwise. `out` is settled after `latency` seconds.
    """

    def __init__(self, stages: list[str], wires: Mapping[str, Wire], chain: Chain) -> None:
        self._stages, self._chain = [*stages, "out"], chain
        self.wires = {**wires, "out": wires[stages[-1]]}
        """Every named wire."""
        self.outputs = {"out": self.wires["out"]}
        """The wires behind which are all its parts."""
        self.notes: list[str] = []
        """What a netlist of it should say."""
        self.plan = chain.plan
        self.sample_rate, self.frequencies = self.plan.sample_rate, self.plan.frequencies

    @property
    def latency(self) -> float:
        """The seconds until a step has come through: all of it with delay lines, and 99% of it with resonators.

        The `window` projector sees its frame in advance, and so takes none.
        """
        return self._chain.memory.latency

    @property
    def settling(self) -> float:
        """The seconds, in whole frames, after which `run` reads the stream: all but 1e-5 of a step has come through."""
        return self._chain.stream_record().first / self.plan.fundamental

    def __getitem__(self, name: str) -> Wire:
        if name not in self.wires:
            raise KeyError(str(unknown("wire", name, self.wires)))
        return self.wires[name]

    def __contains__(self, name: object) -> bool:
        return name in self.wires

    def __iter__(self) -> Iterator[str]:
        return iter(self._stages)

    def __len__(self) -> int:
        return len(self._stages)

    def __repr__(self) -> str:
        return f"<CircuitGraph of {self.plan.qubits} qubits and {len(self) - 2} gates at {self.sample_rate:.10g} Hz>"

    def _repr_svg_(self) -> str:
        return seam.notebook.graph_svg(self)


class PassGraph(CircuitGraph):
    """A programmable stage, whose memory plays the last pass of a circuit. `out` is then the circuit's final state.

    The memory holds what ideal passes would have left in it, and the controller uses no remedy and no calibration.
    """

    def __init__(self, chain: StageChain) -> None:
        hardware, plan, program = chain.hardware, chain.plan, chain.program
        step = program.steps[-1].name if program.steps else "prepare"
        if not chain.passes_of(step):
            raise InputError(f"the graph of a stage is its last pass, and the custom gate {step} makes none")
        use = chain.passes_of(step)[-1].use_in(step)
        names = [f"{use}/{name}" for name in (*stage.DACS, "adc")]
        tuning = {"frequencies": plan.frequencies, "encoding": plan.encoding, "oversample": plan.oversample}
        ideal = Experiment.of(
            program, Hardware().replace(tuning, architecture="stage", level=hardware.level), 0, None, names
        )
        *_, (_, register) = ideal.walk(machine := ideal.machine(None), {})
        *frames, heard = (machine.graph.probed[name].samples for name in names)
        (state,) = register.wires.values()
        early = np.exp(2j * np.pi * np.fft.rfftfreq(plan.frame_size, 1 / plan.sample_rate) * stage.delay_of(hardware))
        played = [
            Stored(frame=filter_period(frame.real, early), fundamental=plan.fundamental)(name="memory")
            for frame in frames
        ]
        kit = Kit(hardware, plan, splices=stage.SplicesOfUse(chain.splices, use))
        adcs = stage.wire_up(kit, played, list(stage.ROUTES))
        chain.splices.check_matched([name for wire in kit.wires for name in stage.names_of(wire, use)])
        factor = float(np.linalg.norm(state.frame()) / np.linalg.norm(heard))
        out = Captured(factor=factor)(*(adcs.pop(name) for name in stage.ADCS["merge"]), name="out")
        super().__init__([step], {**kit.wires, step: out}, chain)
        self.outputs |= adcs
        self.notes.append(f"This is the whole stage, in one pass: {use}, with which the circuit ends.")
        self.notes.append("The memory plays ideal waveforms, without the controller's calibration and remedies.")
        self.notes.append("The controller and its memory are not among the parts.")
        self._memory = chain.pass_memory

    def __repr__(self) -> str:
        return f"<PassGraph of a stage with {self.plan.qubits} qubits at {self.sample_rate:.10g} Hz>"

    @property
    def latency(self) -> float:
        return self._memory.settling

    @property
    def settling(self) -> float:
        return math.ceil(self.latency * self.plan.fundamental) / self.plan.fundamental


def graph(
    circuit: CircuitSource, hardware: Hardware | PathLike | None = None, *, splice: Mapping[str, Splice] | None = None
) -> CircuitGraph:
    """Build a circuit on one wire, up to its final measurements, from the same gate graphs that `run` uses.

    A programmable stage has no graph of a whole circuit, so there it is the stage in the circuit's last pass.

    >>> from dsp_qubits import Circuit
    >>> wires = graph(Circuit(2).h(0).cx(0, 1), Hardware(projector="fir"))
    >>> list(wires), wires.latency
    (['prepare', 'h0', 'cx1', 'out'], 0.006)
    """
    program, hardware, splices = compile_circuit(load_circuit(circuit)), Hardware.load(hardware), Splices(splice)
    program.require_straight("a graph cannot branch; use run")
    plan = plan_for(hardware, program.qubits, least_oversample=4 if splices or program.is_hand_wired else 2)
    check_plan(hardware, plan)
    return graph_of(chain_of(program, hardware, plan, splices))


def graph_of(chain: Chain) -> CircuitGraph:
    if isinstance(chain, StageChain):
        return PassGraph(chain)
    kit = Kit(chain.hardware, chain.plan, splices=chain.splices, peaks=lambda: chain.peaks)
    psi = gates.prepare(kit, chain.program.phase)
    for step in chain.program.steps:
        assert isinstance(step.operation, Gate)
        psi = gates.gate(kit, psi, step.operation, step.name)
    chain.splices.check_matched(kit.wires)
    return CircuitGraph(["prepare", *(step.name for step in chain.program.steps)], kit.wires, chain)


def buildable(hardware: Hardware) -> tuple[Hardware, str | None]:
    """The hardware with a causal projector, and a note if that is not the one that it had."""
    kind = hardware.projector_kind
    if kind.stand_in is None or stage.has_stage(hardware):
        return hardware, None
    try:
        causal = hardware.replace(projector=kind.stand_in)
    except InputError as error:
        key = str(error).split()[0]
        raise InputError(
            f"{key} has no SPICE form: it belongs to the {kind.name} projector, which is not causal"
        ) from None
    return causal, f"The {kind.name} projector is not causal, so the netlist has {kind.stand_in} projectors."
