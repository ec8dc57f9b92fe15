"""Full scale, and the level at which parts are driven."""

from dsp_qubits.hardware.checks import positive
from dsp_qubits.hardware.part import Part
from dsp_qubits.hardware.setting import option


class Levels(Part):
    """Levels."""

    order = 20

    full_scale = option(
        1.0,
        "An oscillator's peak, and the divisor of a mixer's product. Other voltages are relative to it",
        positive(),
        unit="V",
        example=10.0,
    )
    level = option(
        None,
        "Gain staging: each gate and converter is driven so that its input peaks at this",
        positive(100),
        unit="of full scale",
        example=0.5,
        search=(0.01, 2),
    )
