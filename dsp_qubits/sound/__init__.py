"""States as sound: export one to listen to, or transmit it and decode a recording."""

from dsp_qubits.qubits.audio.loop import clip, export, export_wire, legend, render
from dsp_qubits.signals.audio.writer import Export
from dsp_qubits.sound.decoder import Decoded, decode
from dsp_qubits.sound.files import export_stages, read_state, state_from_signal
from dsp_qubits.sound.sender import transmit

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
