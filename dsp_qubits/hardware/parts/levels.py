"""Full scale, and the level at which parts are driven."""

from dsp_qubits.hardware.checks import flag, positive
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
    fixed_levels = option(
        False,
        "Whether those gains are set once, from the circuit's ideal waveforms, as they always are with trim. Otherwise "
        "a gain control looks ahead at each frame",
        flag,
        example=True,
    )
