"""The trimmers."""

from dsp_qubits.blocks.trim import KINDS, Trim
from dsp_qubits.hardware.checks import flag, positive
from dsp_qubits.hardware.part import Part
from dsp_qubits.hardware.setting import Setting, option
from dsp_qubits.qubits.plan import Plan


def _fitted(what: str) -> Setting[bool]:
    return option(True, f"Whether a trimmed board has trimmers for {what}", flag, example=False)


class Trimmers(Part):
    """Trimming. Each board's mixers, amplifiers and resonators are measured with test tones, and then adjusted."""

    name = "trimmers"
    order = 21

    trim = option(
        None,
        "The trimmers' step, as a fraction of full scale, of a gain or of a frequency; for delay, in radians at the "
        "top line. Unset, the board is not trimmed",
        positive(1),
        key="trim",
        unit="fraction",
        example=1e-4,
        search=(1e-7, 0.1),
    )
    gain = _fitted("the gain of each multiplier, amplifier input and bank")
    offset = _fitted("the offset at the output of each multiplier, amplifier and bank")
    feedthrough = _fitted("the two feedthroughs of each multiplier")
    delay = _fitted("the delay of each multiplier and amplifier")
    tuning = _fitted("the frequency of each resonator")
    loss = _fitted("the loss of each resonator in a decoupled bank")

    def on(self, plan: Plan) -> Trim | None:
        """The trimmers of a part on this wire."""
        without = tuple(kind for kind in KINDS if not getattr(self, kind))
        return None if self.trim is None else Trim(step=self.trim, top=plan.top * plan.fundamental, without=without)
