import dataclasses
import pickle
import re
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import dsp_qubits as dq
from dsp_qubits.hardware import SETTINGS
from dsp_qubits.hardware.file import parse_value

FIXTURE = Path(__file__).parents[1] / "fixtures" / "hardware-v1.toml"
STORED = dq.Hardware(
    f0=100,
    full_scale=10,
    window=2,
    taper="hann",
    mixer={"offset": 0.005},
    oscillator={"harmonics": [0, 0.01]},
    converter={"dither": True},
)


@pytest.mark.parametrize(("encoding", "end"), [("utf-8", "\n"), ("utf-8-sig", "\r\n"), ("utf-16", "\r\n")])
def test_a_version_1_file_loads(tmp_path, encoding, end):
    (tmp_path / "h.toml").write_bytes(FIXTURE.read_text().replace("\n", end).encode(encoding))
    assert dq.Hardware.load(tmp_path / "h.toml") == STORED


@pytest.mark.parametrize("source", ["ideal", "ad633", "soundcard", STORED, dq.Hardware(taper=("kaiser", 8))])
def test_a_written_file_loads_again(tmp_path, source):
    hardware = dq.Hardware.load(source)
    assert dq.Hardware.load(hardware.write(tmp_path / "h.toml")) == hardware


def test_each_commented_line_of_a_printed_file_can_be_switched_on(tmp_path):
    lines = re.findall(r"^# ([\w.]+) = (.*)", dq.Hardware().to_toml(), re.MULTILINE)
    assert [key for key, _ in lines] == [key for key, setting in SETTINGS.items() if setting.is_text]
    for key, value in lines:
        (tmp_path / "h.toml").write_text(f"{key} = {value}")
        assert dq.Hardware.load(tmp_path / "h.toml") == dq.Hardware(**{key: parse_value(value)})


def test_hardware_is_a_frozen_value():
    with pytest.raises(dataclasses.FrozenInstanceError):
        STORED.window = 1
    assert {pickle.loads(pickle.dumps(STORED)), dataclasses.replace(STORED), eval(repr(STORED), vars(dq))} == {STORED}
    assert STORED.replace(mixer={"noise": 1e-6}).mixer.offset == 0.005
    assert STORED.replace(frequencies=[1, 2]).f0 is None


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("\nwindw = 0.5", r"h.toml, line 2: unknown setting 'windw'; did you mean 'window'\?"),
        ("[mixer]\n\nofset = 1", "line 3: unknown setting 'mixer.ofset'; did you mean 'mixer.offset'"),
        ("[mixer]\nsnr_db = 1", "unknown setting 'mixer.snr_db'"),
        ('window = "0.5"', "line 1: window must be a number, got '0.5'"),
        ("window = nan", "window must be finite"),
        ("window = 0", "window must be above 0"),
        ("snr_db = true", "snr_db must be a number"),
        ("bits = 8.5", "bits must be a whole number"),
        ("mixer.noise = -1", "mixer.noise must be at least 0"),
        ("mixer = 3", "mixer is a group of settings"),
        ('taper = "han2"', "unknown taper 'han2'; did you mean 'hann'"),
        ('projector = "iir"', "projector must be one of window, fir, resonator"),
        ("frequencies = [1, 3.14159265358979]", "frequencies must have a common divisor"),
        ("f0 = 1\nfrequencies = [1]", "cannot both be set"),
        ('projector = "fir"\nintegrator.leak = 1', "line 2: integrator.leak needs the window projector"),
        ("window = 0,5", "not valid TOML.*line 1.*window = 0,5"),
        ("version = 2", "format version 2"),
        ("", "is empty"),
        pytest.param("a = " + "[" * 5000, "too deeply", id="nested"),
    ],
)
def test_a_bad_file_names_its_fault(tmp_path, text, message):
    (tmp_path / "h.toml").write_text(text)
    with pytest.raises(dq.InputError, match=message):
        dq.Hardware.load(tmp_path / "h.toml")


EXTREMES = ["0", "-1", "1e-300", "1e-12", "0.5", "1", "3", "1e6", "1e12", "1e300", "nan", "true", "none", "1,3", "[]"]


@pytest.mark.filterwarnings("ignore:.* has no effect unless")
@pytest.mark.parametrize("key", SETTINGS)
def test_any_value_gives_an_error_or_a_finite_result(key):
    for value in EXTREMES:
        try:
            result = dq.run(dq.ghz(2), dq.Hardware(**{key: parse_value(value)}), seed=1, trials=2, shots=4)
        except dq.InputError:
            continue
        assert 0 <= result.fidelity <= 1
        assert np.isfinite(result.state.samples).all()


@settings(max_examples=150, derandomize=True, deadline=None, database=None)
@given(place=st.integers(0, 140), cut=st.integers(0, 6), new=st.text("[]=.,\"'#\n\\ 0e-{}\x0c\u2028ainf", max_size=4))
def test_a_damaged_file_loads_or_is_named(tmp_path_factory, place, cut, new):
    path, text = tmp_path_factory.getbasetemp() / "damaged.toml", FIXTURE.read_text()
    path.write_text(text[:place] + new + text[place + cut :], encoding="utf-8")
    try:
        outcome = dq.Hardware.load(path)
    except dq.InputError as error:
        outcome = str(error)
    assert isinstance(outcome, dq.Hardware) or outcome.startswith(str(path))
