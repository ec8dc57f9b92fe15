"""A recording of a wire, with its noise, as a sound file."""

import numpy as np

from dsp_qubits.base.errors import integer
from dsp_qubits.base.files import PathLike, check_writable
from dsp_qubits.base.memory import require
from dsp_qubits.qubits.audio.loop import FORMAT, gain_for
from dsp_qubits.qubits.audio.tuning import hearing_note, joined
from dsp_qubits.signals.audio.export import Export
from dsp_qubits.signals.audio.files import write_chunks
from dsp_qubits.signals.signal import Signal

_RATE = 48_000


def export_recording(
    recording: Signal,
    frequencies: list[float],
    path: PathLike,
    *,
    sample_rate: int | None = None,
    format: str | None = None,
) -> Export:
    """Write `Result.recording` of a register at `frequencies`, at a rate that players take and a level that fits."""
    from scipy.signal import resample

    check_writable(path)
    rate = _RATE if sample_rate is None else integer("sample_rate", sample_rate, least=1)
    count = max(round(recording.duration * rate), 1)
    require(64 * count, f"{count} samples of sound")
    samples = resample(recording.samples, count)
    gain = gain_for(float(max(np.abs(samples.real).max(), np.abs(samples.imag).max())))
    file = write_chunks(path, [gain * samples], rate, format=format or FORMAT, frames=count)
    lost = (
        f"lines from {rate / 2:g} Hz up do not fit the file, and are left out" if 2 * sum(frequencies) >= rate else None
    )
    return Export(file, gain, tuple(frequencies), rate, count / rate, message=joined(lost, hearing_note(frequencies)))
