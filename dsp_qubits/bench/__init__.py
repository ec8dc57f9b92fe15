"""The real bench: sound cards, and captures from an oscilloscope."""

from dsp_qubits.bench.comparison import Comparison, compare
from dsp_qubits.sound.soundcard import loopback, play

__all__ = ["Comparison", "compare", "loopback", "play"]
