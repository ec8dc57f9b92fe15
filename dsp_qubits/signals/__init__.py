"""Sampled signals, their spectra, and audio files."""

from dsp_qubits.signals.audio import AudioFile, write_chunks
from dsp_qubits.signals.signal import Signal
from dsp_qubits.signals.spectrum import Spectrum

__all__ = ["AudioFile", "Signal", "Spectrum", "write_chunks"]
