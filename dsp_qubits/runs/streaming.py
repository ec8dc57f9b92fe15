"""A whole circuit as one graph, for `simulate`, diagrams and SPICE."""

import math
from collections.abc import Iterator, Mapping

from dsp_qubits.base import seam
from dsp_qubits.base.errors import InputError, unknown
from dsp_qubits.base.files import PathLike
from dsp_qubits.blocks.resonators import ResonatorProjector
from dsp_qubits.circuits.operations import Gate
from dsp_qubits.circuits.program import Program, compile_circuit
from dsp_qubits.graph.wire import Wire
from dsp_qubits.hardware.hardware import Hardware
from dsp_qubits.hardware.kit import Kit, Splice
from dsp_qubits.hardware.sampling import check_plan, plan_for
from dsp_qubits.qasm.load import CircuitSource, load_circuit
from dsp_qubits.qubits import gates
from dsp_qubits.qubits.plan import Plan
from dsp_qubits.runs.experiment import checked_splices


class CircuitGraph(Mapping[str, Wire]):
    """The wires `prepare`, one after each gate, and `out`. Any other wire, such as `cx1/q0/F_c`, can be looked up too.

    `simulate` runs it at its own `sample_rate` unless told otherwise. `out` is settled after `latency` seconds.
    """

    def __init__(self, stages: list[str], wires: Mapping[str, Wire], plan: Plan, latency: float) -> None:
        self._stages = [*stages, "out"]
        self.wires = {**wires, "out": wires[stages[-1]]}
        """Every named wire."""
        self.plan, self.latency = plan, latency
        self.sample_rate, self.frequencies = plan.sample_rate, plan.frequencies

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


def graph(
    circuit: CircuitSource, hardware: Hardware | PathLike | None = None, *, splice: Mapping[str, Splice] | None = None
) -> CircuitGraph:
    """Build a circuit on one wire, up to its final measurements, from the same gate graphs that `run` uses.

    >>> from dsp_qubits import Circuit
    >>> wires = graph(Circuit(2).h(0).cx(0, 1), Hardware(projector="fir"))
    >>> list(wires), wires.latency
    (['prepare', 'h0', 'cx1', 'out'], 0.006)
    """
    program, hardware, splices = (
        compile_circuit(load_circuit(circuit)),
        Hardware.load(hardware),
        checked_splices(splice),
    )
    plan = plan_for(hardware, program.qubits, least_oversample=4 if splices else 2)
    check_plan(hardware, plan)
    kit = Kit(hardware, plan, splices=splices)
    psi = gates.prepare(kit, program.phase)
    for step in program.steps:
        if not isinstance(step.operation, Gate):
            raise InputError(f"{step.name} comes before the end of the circuit, and a graph cannot branch; use run")
        psi = gates.gate(kit, psi, step.operation, step.name)
    for name in splices.keys() - kit.wires.keys():
        raise unknown("wire", name, kit.wires)
    stages = ["prepare", *(step.name for step in program.steps)]
    return CircuitGraph(stages, kit.wires, plan, latency(program, hardware, plan))


def latency(program: Program, hardware: Hardware, plan: Plan) -> float:
    """The seconds until the output has settled: exactly with `fir` projectors, to about 1% with resonators.

    The `window` projector sees its frame in advance, and so takes none.
    """
    nested = [step.operation.qubits for step in program.steps]
    if hardware.projector == "window" or not nested:
        return 0.0
    if hardware.projector == "fir":
        return sum(map(len, nested)) * hardware.window * plan.window
    from scipy.special import gammaincinv

    kit, constants = Kit(hardware, plan), []
    for qubits in nested:
        for depth in range(1, len(qubits) + 1):
            bank = kit.projector_block([qubit for qubit in range(plan.qubits) if qubit not in qubits[:depth]])
            assert isinstance(bank, ResonatorProjector)
            constants.append(bank.time_constant)
    # The envelope is the step response of these poles in series, which is close to a gamma distribution.
    mean, variance = math.fsum(constants), math.fsum(constant**2 for constant in constants)
    return float(gammaincinv(mean**2 / variance, 0.99)) * variance / mean
