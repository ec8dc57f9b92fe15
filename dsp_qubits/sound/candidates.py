"""The layouts that a recording may have, given what its listener knows. The tag tells which is right."""

from collections.abc import Iterable, Sequence

from dsp_qubits.base.errors import InputError, choice, integer, number
from dsp_qubits.blocks.oscillators import ENCODINGS
from dsp_qubits.qubits.audio.readback import Description
from dsp_qubits.qubits.audio.tuning import Carrier, carrier_frequency
from dsp_qubits.qubits.plan import Plan
from dsp_qubits.sound.layout import LONGEST_FRAME, Layout
from dsp_qubits.sound.sender import in_band, refuse_chord

_MOST_QUBITS = 15  # The default plan for more has a frame too long to transmit.


def described(description: Description) -> Layout:
    """The layout of a transmission that describes itself."""
    return Layout(description.plan(), description.carrier, description.channels)


def plans_for(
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


def layouts_for(plans: Iterable[Plan], carrier: Carrier) -> list[Layout]:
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
