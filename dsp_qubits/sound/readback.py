"""States from plain exports, and from signals."""

from collections.abc import Iterable

from dsp_qubits.base.arrays import power
from dsp_qubits.base.files import PathLike
from dsp_qubits.qubits.audio.readback import Description, described_frame, is_whole
from dsp_qubits.qubits.state import State
from dsp_qubits.signals.audio.reader import AudioFile
from dsp_qubits.signals.signal import Signal

_BLOCK = 2**16


def state_from_signal(signal: Signal, frequencies: Iterable[float], encoding: str = "sincos") -> State:
    """The state on a signal, by lock-in on its lines. Its level is kept, not normalised."""
    return State.from_signal(signal, frequencies, encoding=encoding)


def read_state(path: PathLike) -> State:
    """The state in a file that `export` wrote, with whatever noise and distortion it had."""
    return State.read(path)


def read_converted(file: AudioFile, description: Description) -> State | None:
    """The state in a plain export that has lost its description, or None if the file is other or edited sound."""
    if not is_whole(file, description):
        return None
    state = State(*described_frame(file, description))
    blocks = (file.read(start, min(_BLOCK, file.frames - start)) for start in range(0, file.frames, _BLOCK))
    heard = sum(float(power(block if description.channels == 2 else block.real).sum()) for block in blocks)
    explained = power(state.frame()).mean() * description.gain**2 * (0.5 if description.carrier else 1) * file.frames
    return state if explained > 0.999 * heard else None
