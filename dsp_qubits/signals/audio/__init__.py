"""Audio files, and the sound card."""

from dsp_qubits.signals.audio.files import FORMATS, wav_bytes, write_chunks
from dsp_qubits.signals.audio.reader import AudioFile

__all__ = ["FORMATS", "AudioFile", "wav_bytes", "write_chunks"]
