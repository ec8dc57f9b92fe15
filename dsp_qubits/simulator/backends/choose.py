"""The one place that decides which backend runs a circuit."""

from pkgutil import resolve_name
from typing import TYPE_CHECKING

from dsp_qubits.base.errors import InputError
from dsp_qubits.circuits.program import Program
from dsp_qubits.hardware.hardware import Hardware
from dsp_qubits.hardware.splices import Splices
from dsp_qubits.qubits.plan import Plan
from dsp_qubits.simulator.chain import Chain

if TYPE_CHECKING:
    from dsp_qubits.simulator.backends.waveform import WaveformBackend

# By the projector's own backend or else the architecture, and by the solver. Each is imported when it is chosen, so the
# core imports no tool.
_BACKENDS = {
    ("pipeline", "own"): "dsp_qubits.simulator.backends.pipeline.backend:PipelineBackend",
    ("stage", "own"): "dsp_qubits.simulator.backends.stage.backend:StageBackend",
    ("sparse", "own"): "dsp_qubits.simulator.backends.sparse.backend:SparseBackend",
    ("pipeline", "ngspice"): "dsp_qubits.spice.backend:NgspicePipeline",
    ("stage", "ngspice"): "dsp_qubits.spice.backend:NgspiceStage",
}


def choose_backend(hardware: Hardware, engine: str = "auto") -> "type[WaveformBackend]":
    """The class of the backend for some hardware and for the argument `engine` of `run`."""
    key = hardware.projector_kind.backend or hardware.architecture, "ngspice" if engine == "spice" else "own"
    if key not in _BACKENDS:
        raise InputError(f"the engine {engine} cannot be used with projector {hardware.projector}")
    return resolve_name(_BACKENDS[key])


def chain_of(program: Program, hardware: Hardware, plan: Plan, splices: Splices, is_split: bool = False) -> Chain:
    """The signal chain of a circuit that is to be drawn or counted, and not run."""
    return choose_backend(hardware).chain_type(program, hardware, plan, splices, is_split)
