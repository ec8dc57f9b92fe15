"""Users' own parts, projectors, mixers, gates and splices."""

import dataclasses
import inspect
from functools import partial

import cloudpickle
import numpy as np
import pytest

import dsp_qubits as dq
from dsp_qubits.blocks import FIRProjector, Gain, Mixer, Noise, Tolerance
from dsp_qubits.hardware import SETTINGS, Part, Projector, Setting, reference
from dsp_qubits.hardware.part import OWNERS, PARTS

BELL = dq.ghz(2)


class Offset(dq.Block):
    def __init__(self, limit):
        self.limit = limit

    def start(self, run):
        offset = run.random.draw("offset", Tolerance(self.limit))
        return lambda t, state, carrier: state * carrier + offset


class Short(dq.Block):
    def process(self, t, *inputs):
        return inputs[0][..., 1:]


def define_droop(place="gate"):
    class Droop(Part):
        """Every projector's gain is low."""

        name = "droop"
        follows = "projector"
        loss = Setting(0.0, "The share of the gain that is lost", unit="fraction", example=0.1, place=place)

        def wire(self, kit, wire):
            return wire * (1 - self.loss)

    return Droop


def drooped(loss):
    """The control's |1> branch passes one projector more than its |0> branch."""
    return (2 - loss) ** 2 / 2 / (1 + (1 - loss) ** 2)


@pytest.mark.parametrize("place", ["gate", "link"])
def test_a_new_imperfection_shows_everywhere(tmp_path, place):
    define_droop(place)  # Even a wrong place does not get it fused away.
    hardware = dq.Hardware(droop={"loss": 0.3})
    for options in ({}, {"probe": "cx1/q0/F_c"}, {"engine": "stream"}):
        assert dq.run(BELL, hardware, **options).fidelity == pytest.approx(drooped(0.3))
    assert dq.budget(BELL, hardware.replace(snr_db=50), trials=2).rows[0]["source"] == "droop.loss"
    assert dq.search(BELL, "droop.loss", drooped(0.2), trials=1).value == pytest.approx(0.2, rel=1e-3)
    assert dq.Hardware.load(hardware.write(tmp_path / "h.toml")) == hardware == dataclasses.replace(hardware)
    assert "| `droop.loss` | fraction | 0 | 0.1 | The share of the gain that is lost |" in reference()
    assert hardware.droop.loss == 0.3


def test_a_part_can_be_defined_again_but_cannot_take_anothers_key():
    first, second = define_droop(), define_droop()
    assert (first in PARTS, OWNERS["droop.loss"]) == (False, second)
    with pytest.raises(dq.InputError, match=r"Thief cannot declare mixer\.offset, which belongs to Mixers"):
        type("Thief", (Part,), {"name": "mixer", "offset": Setting(0.0, "Mine")})


def test_a_hardware_takes_its_users_parts_to_a_worker():
    define_droop()
    rows = dq.sweep(BELL, {"droop.loss": [0.1, 0.3]}, workers=2, trials=1).rows
    assert [row["fidelity"] for row in rows] == pytest.approx([drooped(0.1), drooped(0.3)])
    assert cloudpickle.loads(cloudpickle.dumps(dq.Hardware(droop={"loss": 0.3}))).droop.loss == 0.3


def test_a_new_projector_shows_everywhere(tmp_path):
    class Hann(Projector):
        name = "hann"
        summary = "A delay line with Hann weights"
        length = Setting(2.0, "Its length", unit="windows", place=None, search=(1, 2), counts_with="projector")

        def block(self, kit, harmonics, carrier):
            return FIRProjector(fundamental=kit.plan.fundamental, harmonics=harmonics, window=self.length, taper="hann")

    hardware, same = dq.Hardware(projector="hann", hann={"length": 1.5}), {"window": 1.5, "taper": "hann"}
    expected = dq.run(BELL, dq.Hardware(projector="fir", **same))
    for options in ({}, {"probe": "cx1/q0/F_c"}, {"engine": "stream"}):
        result = dq.run(BELL, hardware, **options)
        assert (result.fidelity, result.latency) == pytest.approx((expected.fidelity, expected.latency))
    assert dq.budget(BELL, hardware).rows[0]["infidelity"] == pytest.approx(1 - expected.fidelity)
    assert dq.search(BELL, "hann.length", expected.fidelity, hardware).value == pytest.approx(1.5, rel=1e-3)
    assert dq.Hardware.load(hardware.write(tmp_path / "h.toml")) == hardware
    assert "| `hann` | A delay line with Hann weights |" in reference()


@pytest.mark.parametrize("settings", [{}, {"snr_db": 20}])
@pytest.mark.parametrize("engine", ["auto", "stream"])
def test_a_built_in_block_as_ones_own_projector_gives_what_the_settings_give(engine, settings):
    own = dq.Hardware(projector=partial(FIRProjector, window=2, taper="bartlett"), **settings)
    given, expected = (
        dq.run(dq.ghz(3), hardware, seed=1, engine=engine)
        for hardware in (own, dq.Hardware(projector="fir", window=2, taper="bartlett", **settings))
    )
    np.testing.assert_allclose(given.state.amplitudes(), expected.state.amplitudes(), atol=1e-12)
    assert (given.latency, given.fidelity_error) == (expected.latency, expected.fidelity_error)


def test_a_projector_may_be_a_function_whose_memory_and_noise_are_measured():
    seen = []

    def projector(fundamental, harmonics, carrier):
        seen.append((carrier, harmonics))
        line = FIRProjector(fundamental=fundamental, harmonics=harmonics, window=4)
        return lambda wire: line(wire + Noise(density=1e-3)())

    hardware = dq.Hardware(projector=projector)
    auto, stream = (dq.run(dq.ghz(3), hardware, trials=300, seed=1, engine=engine) for engine in ("auto", "stream"))
    assert abs(auto.fidelity - stream.fidelity) < 6 * auto.fidelity_error < 0.3 * (1 - auto.fidelity)
    assert auto.latency == pytest.approx(5 * 4 * 0.002, rel=0.02)
    assert set(seen) == {(1, (2, 4)), (2, (4,)), (2, (1, 4)), (4, (1,))}


@pytest.mark.parametrize("circuit", [BELL, dq.Circuit(2).u(1, 2, 3, 0).cx(0, 1)], ids=["real", "complex"])
def test_a_mixer_of_ones_own_with_an_offset_does_what_the_setting_does(circuit):
    own, built_in = (
        dq.run(circuit, dq.Hardware(mixer=mixer, oversample=8), trials=5, seed=1).fidelities
        for mixer in (Offset(0.02), {"offset": 0.02})
    )
    np.testing.assert_allclose(own, built_in, rtol=1e-12)
    assert len(set(own)) == 5


def test_a_mixer_of_ones_own_replaces_the_presets_and_is_a_source_in_the_budget(tmp_path):
    hardware = dq.Hardware.load("ad633").replace(mixer=Offset(0.02))
    assert (hardware.faults, hardware.is_random, dq.Hardware(mixer=Mixer()).is_random) == (("mixer",), True, False)
    assert dq.budget(BELL, hardware, trials=4).rows[0]["source"] == "mixer"
    assert "Offset" in dq.draw(BELL, tmp_path / "bell.svg", hardware).read_text()
    with pytest.raises(dq.InputError, match="mixer is Python code, which a file cannot hold"):
        hardware.to_toml()


def swap_by_hand(psi, qubits, frequencies):
    """An X gate from the paper's Fig. 1."""
    f_s, f_c = dq.address(psi, qubits[0], frequencies)
    sine, cosine = dq.blocks.QuadratureOscillator(frequency=frequencies[qubits[0]])()
    return f_s * cosine + f_c * sine


def test_a_gate_wired_by_hand_is_scored_against_its_matrix(tmp_path):
    def circuit(ideal):
        return dq.Circuit(2).ry(1, 1).custom(swap_by_hand, 1, ideal=ideal, name="flip").cx(1, 0)

    right, wrong = circuit([[0, 1], [1, 0]]), circuit(np.eye(2))
    assert dq.run(right).fidelity == dq.run(right, engine="stream").fidelity == pytest.approx(1)
    assert dq.run(wrong).fidelity == pytest.approx(np.sin(1) ** 2)
    assert dq.run(right, dq.Hardware(snr_db=20), trials=500, seed=1).fidelity == pytest.approx(1 - 0.0225, abs=0.003)
    assert "flip1" in dq.graph(right)
    assert "flip1" in dq.draw(right, tmp_path / "flip.svg").read_text()


def test_a_pattern_splices_every_wire_that_it_matches(tmp_path):
    half, names = Gain(gain=0.5), ["h0/q0/mix_s", "cx1/q0/mix_s", "cx1/q1/mix_s"]
    expected = dq.run(BELL, splice=dict.fromkeys(names, half)).state
    assert expected.fidelity([1, 0, 0, 1]) == pytest.approx(1)  # Both branches meet two of them.
    np.testing.assert_allclose(expected.amplitudes(), np.array([1, 0, 0, 1]) / 32**0.5, atol=1e-12)
    np.testing.assert_allclose(dq.run(BELL, splice={"*/mix_s": half}).state.frame(), expected.frame(), atol=1e-12)
    streamed = dq.simulate(dq.graph(BELL, splice={"*/mix_s": half}), 0.004)["out"]
    np.testing.assert_allclose(streamed.samples, expected.frame(), atol=1e-12)
    assert dq.run(BELL, splice={"cx?/q[1-9]/mix_s": half}).fidelity == pytest.approx(drooped(0.5))
    assert dq.draw(BELL, tmp_path / "bell.svg", splice={"*/mix_s": Gain(gain=0.123)}).read_text().count("0.123") == 3


def calls(tmp_path, splice):
    yield partial(dq.run, BELL, splice=splice)
    yield partial(dq.graph, BELL, splice=splice)
    yield partial(dq.draw, BELL, tmp_path / "bell.svg", splice=splice)
    yield partial(dq.export_spice, BELL, tmp_path / "bell.cir", splice=splice)
    yield partial(dq.budget, BELL, "ad633", splice=splice)
    yield partial(dq.search, BELL, "snr_db", 0.99, splice=splice)
    yield partial(dq.sweep, BELL, {"snr_db": [10]}, splice=splice)
    yield partial(dq.shor, 15, splice=splice)


@pytest.mark.parametrize("pattern", ["*/mix_x", "cz*"])
def test_a_pattern_that_matches_no_wire_is_an_error(tmp_path, pattern):
    for call in calls(tmp_path, {pattern: Gain(gain=2)}):
        with pytest.raises(dq.InputError, match=r"the pattern '.*' matches no wire"):
            call()


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"mixer": 5}, "mixer is a group of settings .* or a block"),
        ({"mixer": Offset}, "which is its class"),
        ({"mixer": Gain(gain=1)}, r"mixer must have the inputs \(state, carrier\)"),
        ({"mixer": Short()}, "mixer.* must return samples of shape"),
        ({"mixer": Offset(0.1), "mixer.offset": 0.1}, "mixer.offset and mixer cannot both be set"),
        ({"projector": 3}, "projector must be one of window, fir, resonator"),
        ({"projector": FIRProjector(fundamental=250)}, "projector must be a name, or a function"),
        ({"projector": lambda: None}, "projector must take the keywords fundamental and harmonics"),
        ({"projector": lambda **comb: 3}, "projector must return a block"),
        ({"projector": lambda **comb: Mixer()}, "projector: Mixer takes 2 input wires"),
        ({"projector": lambda **comb: lambda wire: (wire, wire)}, "projector must give one wire"),
        ({"projector": lambda **comb: Short()}, "projector.* must return samples of shape"),
    ],
)
def test_a_part_that_does_not_fit_is_named(settings, message):
    with pytest.raises(dq.InputError, match=message):
        dq.run(BELL, dq.Hardware(**settings))


@pytest.mark.parametrize(
    ("function", "message"),
    [
        (3, "a custom gate must be a block"),
        (lambda psi: 3, "custom0.* must give one wire"),
        (lambda psi, angle: psi, "a custom gate takes a wire, and by name any of"),
        (Short(), "custom0.* must return samples of shape"),
    ],
)
def test_a_custom_gate_that_does_not_fit_is_named(function, message):
    with pytest.raises(dq.InputError, match=message):
        dq.run(dq.Circuit(1).custom(function, 0, ideal=np.eye(2)))


def test_an_editor_sees_the_settings_with_their_types():
    parameters = inspect.signature(dq.Hardware).parameters
    assert {key.partition(".")[0] for key in SETTINGS} <= set(parameters)
    assert [key for key in SETTINGS if key in parameters and parameters[key].default != SETTINGS[key].default] == []
    assert "Any" not in str(inspect.signature(dq.Hardware))


def test_every_setting_has_a_unit_and_an_example():
    numbers = [
        setting
        for setting in SETTINGS.values()
        if setting.scale and setting.key not in ("q", "oversample", "loop_gain")
    ]
    assert [setting.key for setting in numbers if not setting.unit] == []
    assert [setting.key for setting in SETTINGS.values() if setting.is_text and setting.example is None] == []


def test_a_part_may_share_its_name_with_a_built_in_one():
    class Sag(Part):
        name = "converter"
        follows = "gate"
        sag = Setting(0.0, "The share of the gain that is lost", place="link", timing="repeats", is_linear=True)

        def wire(self, kit, wire):
            return (1 - self.sag) * wire

    hardware = dq.Hardware(converter={"sag": 0.25}, bits=24)
    assert (hardware.converter.sag, hardware.converter.bits) == (0.25, 24)
    np.testing.assert_allclose(dq.run(dq.Circuit(1).x(0), hardware).state.amplitudes(), [0, 0.75], atol=1e-6)
