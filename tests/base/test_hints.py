"""A hint proposes the name that was meant, and never a neighbour that means something else."""

import pytest

from dsp_qubits.base.errors import unknown

SETTINGS = "f0 q bits snr_db window readout_window oversample mixer.offset mixer.gain_error mixer.feedthrough_y"
SETTINGS += " mixer.noise integrator.offset oscillator.frequency_error converter.highpass converter.noise"


@pytest.mark.parametrize(
    ("typed", "meant"),
    [
        ("widnow", "'window'"),
        ("Readout-Window", "'readout_window'"),
        ("snr", "'snr_db'"),
        ("mixer_offset", "'mixer.offset'"),
        ("mixr.gain_eror", "'mixer.gain_error'"),
        ("offset", "'mixer.offset' or 'integrator.offset'"),
        ("hihgpass", "'converter.highpass'"),
        ("f1", None),
        ("undersample", None),
        ("mixer.gain", None),
        ("mixer.feedthrough_x", None),
        ("oscillator.frequency", None),
        ("converter.lowpass", None),
        ("converter.offset", None),
        ("", None),
    ],
)
def test_a_hint_mends_a_slip_and_nothing_more(typed, meant):
    hint = str(unknown("setting", typed, SETTINGS.split())).partition("; ")[2]
    assert hint == f"did you mean {meant}?" if meant else hint.startswith("choose from")


def test_without_a_hint_the_settings_of_the_same_part_are_listed():
    error = unknown("setting", "converter.lowpass", SETTINGS.split())
    assert str(error).endswith("choose from converter.highpass, converter.noise")
