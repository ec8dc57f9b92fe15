"""From a recording to a state, or to the reason why there is none."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from dsp_qubits.base import lazy
from dsp_qubits.base.arrays import Array, power
from dsp_qubits.base.errors import InputError, choice, integer, number
from dsp_qubits.base.files import PathLike
from dsp_qubits.blocks.oscillators import ENCODINGS
from dsp_qubits.qubits.audio.readback import MONO_MIX, Description, described_frame, is_whole
from dsp_qubits.qubits.audio.table import holds_state
from dsp_qubits.qubits.audio.tuning import Carrier, carrier_frequency
from dsp_qubits.qubits.plan import Plan
from dsp_qubits.qubits.state import State
from dsp_qubits.signals.audio.reader import AudioFile
from dsp_qubits.signals.signal import Signal, is_capture
from dsp_qubits.sound.layout import LONGEST_FRAME, SYNC_BAND, Layout
from dsp_qubits.sound.receiver import Reception, receive
from dsp_qubits.sound.sender import in_band, refuse_chord
from dsp_qubits.sound.sync import ECHO, MATCH, Arrival, Recording, Scan, distance, is_clipped, tag_match

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_USUAL_CLOCK_ERROR, _MOST_CLOCK_ERROR = 0.0003, 0.005
_PLAIN = "This is a plain export, read as it stands: it has no pilots to show or undo the effect of a channel."
_SILENT = 2**-13  # Dither in a 16-bit file swings by up to four steps.
_CLEAR_CHIRP = 0.15  # The share of the sound that a chirp must explain to be named in an error.
_LEAST_SEPARATION = 0.03  # Below it, the two stereo channels have been mixed into one.
_BLOCK = 2**16
# Expected infidelities: above the first the user is told the cause, and above the second there is no result.
_NOTABLE, _TOO_MUCH = 1e-3, 0.05

_MOST_QUBITS = 15  # The default plan for more has a frame too long to transmit.


@dataclass(frozen=True, eq=False)
class Decoded:
    """A state read from a recording, at unit norm.

    `trust` is the fidelity that the recording's own noise and inconsistencies lead one to expect, and `fidelity` the
    one found against `like`. A positive `clock_error_ppm` means that the recording plays too fast. A plain export
    has nothing from which to tell `trust`, the clock or the SNR, so there they are None.
    """

    state: State = field(repr=False)
    fidelity: float | None = None
    trust: float | None = None
    clock_error_ppm: float | None = None
    snr_db: float | None = None
    start: float = 0.0
    message: str | None = None

    @property
    def qubits(self) -> int:
        return self.state.plan.qubits

    @property
    def amplitudes(self) -> Array:
        return self.state.amplitudes()

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Draw the amplitudes."""
        return lazy.plots.plot_amplitudes(self.state, ax)

    def _repr_html_(self) -> str:
        return lazy.notebook.decoded_html(self)

    def to_dict(self) -> dict[str, Any]:
        """The result as JSON holds it."""
        return {
            "qubits": self.qubits,
            "amplitudes": [[value.real, value.imag] for value in self.amplitudes.astype(complex).tolist()],
            **{key: getattr(self, key) for key in ("fidelity", "trust", "clock_error_ppm", "snr_db", "start")},
            "frequencies": [float(frequency) for frequency in self.state.plan.frequencies],
            "encoding": self.state.plan.encoding,
            "message": self.message,
        }


class _Undecodable(Exception):
    """Carries the cause, to which `decode` adds the recording's name."""


def decode(
    recording: PathLike | Signal,
    *,
    like: PathLike | State | None = None,
    frequencies: Sequence[float] | None = None,
    qubits: int | None = None,
    f0: float | None = None,
    encoding: str | None = None,
    carrier: Carrier = None,
) -> Decoded:
    """Find the first sound transmission in a recording, undo its channel, and read the state by lock-in.

    The plan comes from the arguments after `like`; else from the file's description; else from `like`, the file or
    state that was sent; else it is sought among the default plans. Of `like`, the amplitudes serve only to score the
    result. A recording that cannot give a state worth trusting raises `InputError`, with the cause.
    """
    source = recording if isinstance(recording, Signal) else _opened(recording)
    if isinstance(source, Signal) and (source.samples.ndim != 1 or not np.isfinite(source.samples).all()):
        raise InputError("a recording must be one trial of finite samples")
    own = Description.read(source) if isinstance(source, AudioFile) else None
    if like is None or isinstance(like, State):
        sent, sent_as = like, None
    else:
        sent, sent_as = decode(like).state, None if is_capture(like) else Description.read(AudioFile(like))
    if isinstance(source, State):
        return _scored(Decoded(_normalised(source), message=_PLAIN), sent)
    if isinstance(source, AudioFile):
        if own and own.kind == "state":
            return _scored(Decoded(_normalised(State(*described_frame(source, own))), message=_PLAIN), sent)
        if not own and sent_as and sent_as.kind == "state" and (copy := _read_converted(source, sent_as)):
            return _scored(Decoded(_normalised(copy), message=_PLAIN), sent)

    if any(value is not None for value in (frequencies, qubits, f0)):
        layouts = _layouts_for(_plans_for(frequencies, qubits, f0, encoding), carrier)
    elif own:
        layouts = [_layout_of(own)]
    elif sent_as and sent_as.kind == "transmission":
        layouts = [_layout_of(sent_as)]
    else:
        layouts = _layouts_for([sent.plan] if sent else _plans_for(None, None, None, encoding), carrier)
    heard = Recording(source)
    try:
        return _scored(_search(heard, layouts), sent)
    except _Undecodable as cause:
        raise InputError(f"cannot decode {heard.name}: {cause}") from None


def _opened(path: PathLike) -> AudioFile | Signal | State:
    if holds_state(path):
        return State.read(path)
    return Signal.read(path) if is_capture(path) else AudioFile(path)


def _normalised(state: State) -> State:
    return State(state.samples / np.linalg.norm(state.amplitudes()), state.plan)


def _scored(decoded: Decoded, sent: State | None) -> Decoded:
    if sent is None:
        return decoded
    if sent.plan.qubits != decoded.qubits:
        raise InputError(
            f"the recording holds {decoded.qubits} qubits, but the state it is like has {sent.plan.qubits}"
        )
    return replace(decoded, fidelity=decoded.state.fidelity(sent))


def _search(recording: Recording, layouts: list[Layout]) -> Decoded:
    """Try each pair of chirps that lie as far apart as a layout's, until one gives a state."""
    if recording.rate < 2 * SYNC_BAND[1]:
        raise _Undecodable(f"its sample rate of {recording.rate:g} Hz is too low; record at 44100 Hz or more")
    scan, arrivals, failure = Scan(recording), list[Arrival](), None
    for closing in scan:
        for opening in arrivals[-8:]:
            if found := _identify(recording, opening, closing, layouts):
                try:
                    return _read(recording, opening, closing, *found)
                except _Undecodable as cause:
                    failure = failure or cause
        arrivals.append(closing)
    raise failure or _Undecodable(_why_none(scan, arrivals, layouts))


def _identify(
    recording: Recording, opening: Arrival, closing: Arrival, layouts: list[Layout]
) -> tuple[Layout, float] | None:
    """The layout whose length and tag fit between two chirps, and the speed at which it then plays."""
    rough = closing.time - opening.time
    near = [layout for layout in layouts if abs(layout.closing - rough) < ECHO + _MOST_CLOCK_ERROR * rough]
    if not near:
        return None
    seconds = distance(recording, opening, closing)
    fits = [(layout, layout.closing / seconds) for layout in near]
    fits = [(layout, speed) for layout, speed in fits if abs(speed - 1) <= _MOST_CLOCK_ERROR]
    matches = [tag_match(recording, opening, speed, layout) for layout, speed in fits]
    return fits[int(np.argmax(matches))] if max(matches, default=0) > MATCH else None


def _why_none(scan: Scan, arrivals: list[Arrival], layouts: list[Layout]) -> str:
    recording = scan.recording
    if scan.swing <= _SILENT and not arrivals:
        return "it is silent"
    for arrival in arrivals[:8]:
        for layout in layouts:
            if tag_match(recording, arrival, 1, layout) > MATCH:
                if arrival.time + layout.closing + ECHO > recording.duration:
                    return f"it is cut off: the transmission that starts at {arrival.time:.2f} s has no end"
                return "the transmission's end is not where it should be: it is cut off, or a piece is lost or added"
    clear = [arrival for arrival in arrivals if arrival.match > _CLEAR_CHIRP]
    if len(clear) == 1:
        return f"it is cut off: of the two chirps around a transmission it has only one, at {clear[0].time:.2f} s"
    if clear:
        return (
            "it holds a transmission, but on another plan or at a speed over 0.5% off; "
            "give the file that was sent (--like), or its qubits, f0, encoding and carrier"
        )
    return (
        "no transmission was found: it has no sync chirp, so it is other sound, such as music, noise or a plain "
        "export, or plays at the wrong speed; to send a state, write it with transmit (--transmit)"
    )


def _read(recording: Recording, opening: Arrival, closing: Arrival, layout: Layout, speed: float) -> Decoded:
    if recording.channels < layout.channels:
        raise _Undecodable(MONO_MIX)
    if (top := layout.frequencies[-1]) * speed >= recording.rate / 2:
        raise _Undecodable(f"its sample rate of {recording.rate:g} Hz is too low for the highest line, at {top:.6g} Hz")
    if is_clipped(recording, opening, closing):
        raise _Undecodable("it is clipped; record it again at a lower level")
    reception = receive(recording, layout, opening.time, speed)
    if reception.separation < _LEAST_SEPARATION:
        raise _Undecodable(MONO_MIX)

    error, cause = reception.noise + reception.distortion, _cause(reception, layout)
    if not error <= _TOO_MUCH:
        raise _Undecodable(cause)
    return Decoded(
        _normalised(State(layout.series(reception.phasors).period(layout.plan.frame_size), layout.plan)),
        trust=1 - error,
        clock_error_ppm=1e6 * (reception.speed - 1),
        snr_db=reception.snr_db,
        start=opening.time,
        message=f"The recording limits the result: {cause}." if error > _NOTABLE else None,
    )


def _cause(reception: Reception, layout: Layout) -> str:
    lost, lines = reception.lost, len(layout.harmonics)
    # With a large clock error, the cause is more likely dropped samples: they detune the lock-ins from high lines.
    if 0 < len(lost) < lines and abs(reception.speed - 1) < _USUAL_CLOCK_ERROR:
        return (
            f"the channel lost {len(lost)} of the {lines} lines, between {lost[0]:.5g} and {lost[-1]:.5g} Hz; "
            "move them with another pitch or a carrier"
        )
    if reception.distortion > reception.noise:
        return "it is distorted, as by clipping, automatic gain, a codec, a long echo, lost samples or movement"
    return f"it is noisy or unsteady, with an SNR of {reception.snr_db:.0f} dB"


def _layout_of(description: Description) -> Layout:
    """The layout of a transmission that describes itself."""
    return Layout(description.plan(), description.carrier, description.channels)


def _plans_for(
    frequencies: Sequence[float] | None, qubits: int | None, f0: float | None, encoding: str | None
) -> list[Plan]:
    """Every plan that agrees with the arguments. Where the pitch is not given, it is the default one."""
    encodings = ENCODINGS if encoding is None else (choice("encoding", encoding, ENCODINGS),)
    if frequencies is not None:
        if f0 is not None or qubits not in (None, len(frequencies)):
            raise InputError("give either frequencies, or qubits and f0")
        return [Plan.of(frequencies, name) for name in encodings]
    counts = range(1, _MOST_QUBITS + 1) if qubits is None else [integer("qubits", qubits, least=1, most=_MOST_QUBITS)]
    slowest = None if f0 is None else number("f0", f0, above=0)
    return [Plan.octaves(count, slowest, name) for count in counts for name in encodings]


def _layouts_for(plans: Iterable[Plan], carrier: Carrier) -> list[Layout]:
    """Each plan at its own pitch and at the one that `transmit` gives it, in every form that `carrier` allows."""
    refuse_chord(carrier)
    layouts = {}
    for plan in plans:
        for form in (False, True) if carrier is None else (carrier,):
            for tuned in (plan, in_band(plan, form)):
                centre = carrier_frequency(form, tuned.fundamental, tuned.top)
                if tuned.fundamental * LONGEST_FRAME < 1:
                    continue
                for channels in (1,) if centre else (1, 2):
                    key = (tuple(tuned.frequencies), tuned.encoding, centre, channels)
                    layouts[key] = Layout(tuned, centre, channels)
    return list(layouts.values())


def _read_converted(file: AudioFile, description: Description) -> State | None:
    """The state in a plain export that has lost its description, or None if the file is other or edited sound."""
    if not is_whole(file, description):
        return None
    state = State(*described_frame(file, description))
    blocks = (file.read(start, min(_BLOCK, file.frames - start)) for start in range(0, file.frames, _BLOCK))
    heard = sum(float(power(block if description.channels == 2 else block.real).sum()) for block in blocks)
    explained = power(state.frame()).mean() * description.gain**2 * (0.5 if description.carrier else 1) * file.frames
    return state if explained > 0.999 * heard else None
