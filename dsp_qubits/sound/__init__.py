"""States as sound: export one to listen to, or transmit it and decode a recording."""

from dsp_qubits.qubits.audio.loop import clip, export, export_wire, legend, render
from dsp_qubits.signals.audio.export import Export
from dsp_qubits.sound.decoder import Decoded, decode
from dsp_qubits.sound.readback import read_state, state_from_signal
from dsp_qubits.sound.sender import transmit
from dsp_qubits.sound.stages import export_stages

__all__ = [
    "Decoded",
    "Export",
    "clip",
    "decode",
    "export",
    "export_stages",
    "export_wire",
    "legend",
    "read_state",
    "render",
    "state_from_signal",
    "transmit",
]
