"""A state in a CSV or NPZ file: the very samples of its frame, and its plan."""

from itertools import repeat
from typing import TYPE_CHECKING

import numpy as np

from dsp_qubits.base.errors import InputError, integer, number
from dsp_qubits.base.files import PathLike
from dsp_qubits.qubits.audio.readback import Frame, stored_plan
from dsp_qubits.signals.audio.writer import Export
from dsp_qubits.signals.signal import is_capture
from dsp_qubits.signals.tables.files import open_table, write_table
from dsp_qubits.signals.tables.layout import ONLY_WIRE, STATE_DETAILS, Layout

if TYPE_CHECKING:
    from dsp_qubits.qubits.state import State


def export_table(state: "State", path: PathLike, pitch: float | None, duration: float | None) -> Export:
    """Write one frame, or repeat it for `duration` seconds. `pitch` changes only the times."""
    held = state.held()
    plan, frame = held.plan, held.frame()
    if pitch is not None:
        plan = plan.tuned(number("pitch", pitch, above=0) / min(plan.harmonics))
    frames = 1.0 if duration is None else number("duration", duration, above=0) * plan.fundamental
    frames = max(round(number("the frames in the duration", frames, most=2**40)), 1)
    harmonics, size = [int(harmonic) for harmonic in plan.harmonics], held.samples.shape[-1]
    details = zip(STATE_DETAILS, (plan.fundamental, harmonics, plan.encoding, plan.oversample, size), strict=True)
    layout = Layout(float(plan.sample_rate), frames * plan.frame_size, state=dict(details))
    file = write_table(path, repeat({ONLY_WIRE: frame}, frames), layout)
    return Export(file, 1.0, tuple(plan.frequencies), plan.sample_rate, frames / plan.fundamental)


def holds_state(path: PathLike) -> bool:
    """Whether a file is a CSV or NPZ file with the plan of a state."""
    table = open_table(path) if is_capture(path) else None
    return table is not None and not table.details.keys().isdisjoint(STATE_DETAILS)


def frame_in_table(path: PathLike) -> Frame:
    """The state in a file that `export_table` wrote."""
    if not holds_state(path) or not (table := open_table(path)):
        raise InputError(f"{path} holds a signal, and no plan of a state; give the frequencies to State.from_signal")
    fundamental, harmonics, encoding, oversample, size = (table.details.get(name) for name in STATE_DETAILS)
    try:
        plan = stored_plan(fundamental, harmonics, encoding, oversample)
        if integer("state_size", size) not in (plan.window_size, plan.frame_size):
            raise InputError(f"state_size must be {plan.window_size} or {plan.frame_size}, got {size}")
    except InputError as error:
        raise InputError(f"the plan in {path} is damaged: {error}") from None
    (samples,), layout = table.read(table.names[:1], None)
    if layout.start or layout.count % plan.frame_size:
        raise InputError(
            f"{path} must hold whole frames of {plan.frame_size} samples from t = 0, but has {layout.count} from "
            f"{layout.start:.6g} s: it was cut off or edited"
        )
    if samples.dtype.char not in "fdFD" or not np.isfinite(samples).all():
        raise InputError(f"{path} holds samples that are NaN or infinite, or not of single or double precision")
    return samples[..., :size].copy(), plan
