"""Audio files, and the sound card."""

from dsp_qubits.signals.audio.reader import AudioFile
from dsp_qubits.signals.audio.writer import FORMATS, wav_bytes, write_chunks

__all__ = ["FORMATS", "AudioFile", "wav_bytes", "write_chunks"]
