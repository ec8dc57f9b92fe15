"""Hardware that can be bought, with the source of each figure."""

import math
from typing import Any, NamedTuple


class Preset(NamedTuple):
    summary: str
    figures: dict[str, tuple[Any, str]]
    """By dotted key: the value, and where it comes from."""

    @property
    def values(self) -> dict[str, Any]:
        return {key: value for key, (value, _) in self.figures.items()}


_UNCONFIRMED = "assumed: not confirmed against the AD633 datasheet"

# Noise 89 dB (in) and 96 dB (out) below a full-scale sine, taken as spread evenly over 20 kHz.
_CARD_NOISE = math.sqrt((10**-8.9 + 10**-9.6) / 2 / 20_000)

_AD633: dict[str, tuple[Any, str]] = {
    "full_scale": (10.0, "AD633 datasheet: the output is X * Y / 10 V"),
    "level": (0.7, "assumed: leaves room for a branch that peaks above the state"),
    "mixer.gain_error": (0.0025, "AD633 datasheet: scale error 0.25%"),
    "mixer.nonlinearity": (0.004, "AD633 datasheet: 0.4%; its cubic shape is assumed"),
    "mixer.nonlinearity_y": (0.001, "AD633 datasheet: 0.1%; its cubic shape is assumed"),
    "mixer.bandwidth": (1e6, "AD633 datasheet: 1 MHz"),
    "mixer.feedthrough": (0.003, _UNCONFIRMED),
    "mixer.feedthrough_y": (0.001, _UNCONFIRMED),
    "mixer.offset": (0.005, _UNCONFIRMED + "; the typical value, where the worst is 0.05"),
    "mixer.saturation": (11.0, _UNCONFIRMED),
    "mixer.noise": (0.8e-6, "assumed: it fits the datasheet's under 100 uV RMS from 10 Hz to 10 kHz"),
}

_TL072 = "TL072 datasheet (ST): "
_BOARD = _AD633 | {
    "fixed_levels": (True, "design: no gain control, which would have to look ahead"),
    "trim": (1e-4, "assumed: a multi-turn trimmer across a few percent, or a 10-bit one across 10%"),
    "mixer.slew": (20e6, "AD633 datasheet: 20 V/us"),
    "amplifier.gain_error": (0.02, "design: the ratio of two 1% resistors"),
    "amplifier.offset": (0.003, _TL072 + "3 mV typical, where the worst is 10"),
    "amplifier.bandwidth": (4e6, _TL072 + "4 MHz typical, where the worst is 2.5"),
    "amplifier.slew": (16e6, _TL072 + "16 V/us"),
    "amplifier.noise": (15e-9, _TL072 + "15 nV per root hertz"),
    "amplifier.saturation": (12.0, _TL072 + "12 V into 2 kOhm"),
}

PRESETS = {
    "ideal": Preset("Ideal parts: every gate is exact.", {}),
    "ad633": Preset(
        "AD633 multipliers, with ideal filters and amplifiers. Their slew rate (20 V/us) is not modelled.\n"
        "The oscillators are taken to share one crystal. For AD9833s with a crystal each, set\n"
        "oscillator.frequency_error = 1e-4.",
        _AD633,
    ),
    "soundcard": Preset(
        "Gates computed exactly, with the state sent through a PCM290x sound card's output and input after each.",
        {
            "max_frequency": (20_000.0, "assumed: the audio band"),
            "level": (0.9, "assumed: just below clipping"),
            "bits": (16, "PCM290x datasheet"),
            "converter.noise": (float(f"{_CARD_NOISE:.3g}"), "PCM290x datasheet: SNR 89 dB in, 96 dB out"),
            "converter.gain_error": (0.005, "PCM290x datasheet: 1% between the channels"),
            "converter.highpass": (3.7, "PCM290x datasheet"),
        },
    ),
    "bench": Preset(
        "All analog, and causal from end to end: AD633 multipliers, TL072 op-amps and decoupled filters of 1% parts,\n"
        "trimmed by measurement. The oscillators are ideal.",
        _BOARD
        | {
            "f0": (25.0, "design: low enough for the op-amps, and high enough for capacitors of 100 nF"),
            "projector": ("decoupled", "design: op-amp resonators with no coils"),
            "loop_gain": (1.0, "design: more amplifies noise between the lines, which ruins deep circuits"),
            "filter.tolerance": (0.01, "design: 1% resistors and capacitors"),
        },
    ),
    "hybrid": Preset(
        "AD633 multipliers and TL072 op-amps, with digital delay lines between 16-bit converters as projectors. It is\n"
        "causal from end to end, and trimmed by measurement. The oscillators are ideal.",
        _BOARD
        | {
            "projector": ("digital", "design: triangular weights, which do not amplify noise"),
            "bits": (16, "design: DC-coupled converters over the full scale, with no fault but their steps"),
        },
    ),
}
