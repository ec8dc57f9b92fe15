"""The names of `dsp_qubits.sound`, under the path that programs may already use."""

from dsp_qubits.base import seam

__all__ = seam.sound.__all__
globals().update({name: getattr(seam.sound, name) for name in __all__})
