"""What Python tells the page, without a server or a browser."""

import io

import numpy as np
import pytest
import soundfile
from qiskit.quantum_info import Pauli, Statevector

import dsp_qubits as dq
from dsp_qubits.hardware.presets import PRESETS
from dsp_qubits.lab.answers import Lab, lessons
from dsp_qubits.lab.listing import listing

BELL = "qubit[2] q; h q[0]; cx q[0], q[1];"
MEASURED = BELL + " bit[2] c; c = measure q;"
CHORDED = {"encoding": "quadrature"}


def ask(question, qasm=BELL, **fields):
    answer = Lab().answer(question, {"qasm": qasm, **fields})
    assert isinstance(answer, bytes) or "error" not in answer, answer
    return answer


def lesson(name, *edit, **settings):
    (document,) = (each["document"] for each in lessons() if each["name"] == name)
    changed = {"qasm": document["qasm"].replace(*edit or ("", "")), "settings": document["settings"] | settings}
    return document | changed


def read(view, which="read"):
    return np.array(view["amplitudes"][which]) @ [1, 1j]


def lines(view, above=-40):
    """The spectrum's peaks, as hertz and decibels."""
    levels = np.array([-300, *view["spectrum"]["levels"], -300])
    is_peak = (levels[1:-1] > above) & (levels[1:-1] > levels[2:]) & (levels[1:-1] > levels[:-2])
    hertz = np.linspace(*view["spectrum"]["span"], len(is_peak))
    return dict(zip(hertz[is_peak].round().tolist(), levels[1:-1][is_peak].tolist(), strict=True))


def heard(*words, **fields):
    floats = np.frombuffer(ask("sound", *words, **fields), "<f4")
    return dq.Signal(floats[2:].reshape(int(floats[1]), -1)[0].astype(float), float(floats[0]))


def notes(sound):
    spectrum = sound.spectrum()
    return spectrum.frequencies[spectrum.amplitudes > 0.05].round(1).tolist()


@pytest.mark.parametrize("preset", PRESETS)
def test_on_every_preset_the_figures_are_those_of_run_and_a_gate_opens(preset):
    lab, document = Lab(), {"qasm": MEASURED, "preset": preset, "seed": "5", "inside": True}
    view, result = lab.answer("view", document), dq.run(dq.parse_qasm(MEASURED), preset, seed=5)
    amplitudes = result.state.amplitudes()
    assert view["fidelity"] == result.fidelity
    assert dict(view["counts"]["commonest"]) == result.counts
    assert read(view) == pytest.approx(amplitudes / np.linalg.norm(amplitudes), abs=1e-12)
    assert read(view, "ideal") == pytest.approx([0.5**0.5, 0, 0, 0.5**0.5])
    assert [step["fidelity"] for step in view["steps"][:3]] == pytest.approx(
        [score.fidelity for score in result.trace.values()], abs=1e-12
    )
    wire = next(line["wire"] for line in view["diagram"]["lines"] if "mix" in line["wire"])
    probed = lab.answer("view", document | {"wire": wire})
    assert (probed["wire"], probed["fidelity"], probed["counts"]) == (wire, view["fidelity"], view["counts"])
    assert lines(probed).keys() - lines(view).keys()


def test_trials_and_a_board_go_to_run():
    view = ask("view", preset="ad633", settings={"snr_db": "30"}, trials="4", board="7", seed="2")
    result = dq.run(dq.parse_qasm(BELL), dq.Hardware.load("ad633").replace(snr_db=30), trials=4, board=7, seed=2)
    assert (view["fidelity"], view["fidelityError"]) == (result.fidelity, result.fidelity_error)


def test_the_scope_shows_the_papers_waveforms():
    time = np.arange(1024) / 1024 * 2 * np.pi
    bell = (np.sin(time) * np.sin(2 * time) + np.cos(time) * np.cos(2 * time)) / 2**0.5
    assert ask("view")["scope"]["parts"] == [pytest.approx(bell, abs=2e-6)]
    assert ask("view", at=-1)["scope"]["parts"] == [pytest.approx(np.sin(time) * np.sin(2 * time), abs=2e-6)]
    branch = ask("view", inside=True, wire="q0/F_c")["scope"]["parts"]
    assert branch == [pytest.approx(np.sin(2 * time) / 2**0.5, abs=2e-6)]


@pytest.mark.parametrize("preset", ["ideal", "hybrid"])
def test_every_wire_of_a_gate_has_a_probe_and_so_have_its_oscillators(preset):
    view = ask("view", preset=preset, inside=True, wire="q1:sin")
    arrowheads = [
        line for line in view["diagram"]["lines"] if line["fill"] == line["colour"] and line["points"].count(" ") == 2
    ]
    assert len(arrowheads) > 20
    assert all(line["wire"] for line in arrowheads)
    names = {f"cx1/{line['wire']}" for line in arrowheads}
    assert dq.run(dq.parse_qasm(BELL), preset, probe=names, shots=0).probes.keys() == names
    assert lines(view) == pytest.approx({500: 0}, abs=0.1)


def test_a_little_noise_leaves_the_axes_and_the_lines_and_raises_the_floor():
    clean, noisy = (ask("view", at=0, settings=settings) for settings in ({}, {"snr_db": "40"}))
    assert lines(clean) == pytest.approx({250: -6.02, 750: -6.02}, abs=0.01)
    assert lines(noisy) == pytest.approx(lines(clean), abs=0.1)
    assert noisy["spectrum"]["axis"] == clean["spectrum"]["axis"]
    assert np.median(clean["spectrum"]["levels"]) < -150 < -90 < np.median(noisy["spectrum"]["levels"])


@pytest.mark.parametrize("encoding", ["sincos", "quadrature"])
def test_the_spectrum_has_a_hann_window(encoding):
    """The DFT of a Hann window is (-1/2, 1, -1/2), so a tone on a bin has half its height in each bin beside it."""
    levels = np.array(ask("view", "qubit q;", settings={"encoding": encoding})["spectrum"]["levels"])
    peak = levels.argmax()
    heights = 10 ** ((levels[peak - 2 : peak + 3] - levels[peak]) / 20)
    assert heights == pytest.approx([0, 0.5, 1, 0.5, 0], abs=1e-3)


def test_each_line_is_labelled_with_its_own_state():
    view = ask("view", "qubit[2] q; x q[0];", settings=CHORDED)
    assert list(lines(view)) == [view["amplitudes"]["lines"][view["amplitudes"]["states"].index("01")]]


def test_a_wide_register_shows_its_largest_amplitudes():
    view = ask("view", "qubit[12] q; h q[0]; for int i in [1:11] cx q[0], q[i];")
    assert view["amplitudes"]["states"] == ["0" * 12, "1" * 12]
    assert view["amplitudes"]["ones"] == pytest.approx([0.5] * 12)
    assert max(view["spectrum"]["levels"]) == pytest.approx(20 * np.log10(2**-10.5), abs=0.01)


def test_measuring_collapses_the_state_and_its_chord():
    assert notes(heard(MEASURED)) == [250, 437.5]
    for outcome, note in enumerate([437.5, 250]):
        view = ask("view", MEASURED, at=2, outcomes={"2": outcome})
        assert abs(read(view)) == pytest.approx([1 - outcome, 0, 0, outcome])
        assert view["steps"][view["place"]]["chance"] == pytest.approx(0.5)
        assert notes(heard(MEASURED, at=2, outcomes={"2": outcome})) == [note]
    impossible = ask("view", MEASURED, at=3, outcomes={"2": 0, "3": 1})
    assert [step["outcome"] for step in impossible["steps"][3:]] == [0, 0]


def test_shots_follow_the_chances():
    lab, qasm = Lab(), "qubit q; bit c; ry(pi/3) q; c = measure q;"
    ones = sum(lab.answer("view", {"qasm": qasm, "at": 1, "shot": shot})["steps"][2]["outcome"] for shot in range(100))
    assert abs(ones - 25) < 3.5 * (100 * 0.25 * 0.75) ** 0.5


@pytest.mark.parametrize("bits", [(0, 0), (0, 1), (1, 0), (1, 1)])
def test_each_branch_of_teleportation_names_what_it_skips(teleportation, bits):
    view = ask("view", teleportation, outcomes={"5": bits[0], "6": bits[1]})
    assert [step.get("skipped", False) for step in view["steps"][-2:]] == [not bits[1], not bits[0]]
    assert view["amplitudes"]["ones"] == pytest.approx([*bits, np.sin(0.55) ** 2])


def test_the_first_branch_is_the_one_that_run_shows(teleportation):
    view = ask("view", teleportation, settings={"snr_db": "20"}, seed="3")
    result = dq.run(dq.parse_qasm(teleportation), dq.Hardware(snr_db=20), seed=3)
    assert view["fidelity"] == result.branch_fidelity
    assert abs(read(view)) ** 2 == pytest.approx(result.state.probabilities(), abs=1e-12)


@pytest.mark.parametrize("inside", [False, True])
def test_the_sound_has_fresh_noise_at_the_set_level(inside):
    wire = ""
    if inside:  # The last wire of the diagram, whatever its name.
        drawn = ask("view", "qubit[2] q; h q[0];", settings={"snr_db": "10"}, inside=True)["diagram"]["lines"]
        wire = [line["wire"] for line in drawn if line["wire"] and line["colour"] == "ink"][-1]
    sound = heard("qubit[2] q; h q[0];", settings={"snr_db": "10"}, sound="wire", inside=inside, wire=wire)
    spectrum = sound.spectrum()  # It has a bin for each hertz. Looped noise would be on every 250th alone.
    powers, hertz = spectrum.amplitudes**2, spectrum.frequencies.round()
    noise = 2 * np.mean(powers[(hertz < 1000) & (hertz % 250 > 0)]) * 1000  # Half of it is on the other channel.
    assert noise / powers[np.isin(hertz, [250, 750])].sum() == pytest.approx(0.1, rel=0.2)


@pytest.mark.parametrize("kind", ["wire", "chord"])
def test_a_sound_that_drifts_loops_without_a_click(kind):
    samples = heard(settings={"oscillator.frequency_error": "0.002"}, sound=kind).samples
    bends = np.abs(np.diff(np.roll(samples, 500), 2))
    assert bends[:1000].max() < 1.5 * bends[5000:40000].max()


def test_a_silent_wire_is_silent():
    assert not heard(inside=True, wire="q1/F_c", sound="wire").samples.any()


def test_what_is_taken_away_gives_the_same_figures(tmp_path, capsys):
    fields = {"preset": "soundcard", "settings": {"snr_db": "20", "level": "0.5"}, "seed": "9", "trials": "2"}
    qasm = MEASURED + '\n// """ \' \\ '
    view = ask("view", qasm, **fields)
    exec(ask("python", qasm, **fields).decode(), {})
    printed = capsys.readouterr().out
    assert f"Fidelity: {view['fidelity']}\nCounts: {dict(view['counts']['commonest'])}\n" in printed
    (tmp_path / "own.toml").write_bytes(ask("hardware", qasm, **fields))
    assert dq.run(dq.parse_qasm(qasm), tmp_path / "own.toml", seed=9, trials=2).fidelity == view["fidelity"]
    samples, rate = soundfile.read(io.BytesIO(ask("heard")))
    assert notes(dq.Signal(samples, rate)) == [250, 437.5]


def test_the_sound_file_holds_the_state_at_the_probe(tmp_path):
    (path := tmp_path / "sound.wav").write_bytes(ask("wav"))
    assert dq.State.read(path).amplitudes() == pytest.approx([0.5**0.5, 0, 0, 0.5**0.5], abs=1e-6)
    assert dq.compare(path, dq.parse_qasm(BELL)).fidelity == pytest.approx(1)
    path.write_bytes(ask("wav", at=0, settings=CHORDED))
    assert dq.State.read(path).amplitudes() == pytest.approx([0.5**0.5, 0.5**0.5, 0, 0], abs=1e-6)


def test_levels_are_in_volts():
    view = ask("view", preset="ad633", inside=True, wire="q1:sin")
    assert (max(view["scope"]["parts"][0]), view["scope"]["unit"]) == (pytest.approx(10, rel=0.01), "V")
    drawn = ask("view", preset="ad633", settings={"mixer.hum": "3e-4", "noise.white": "2e-6"}, inside=True)["diagram"]
    assert {"amplitude 300 µV", "density 2 µV/√Hz"} <= {text["text"] for text in drawn["texts"]}


def test_the_scope_does_not_ring_on_a_wire_that_does_not_repeat():
    scope = ask("view", preset="hybrid", inside=True, wire="mains:cos")["scope"]
    (trace,), hardware = scope["parts"], dq.Hardware.load("hybrid")
    angles = 2 * np.pi * hardware["noise.mains"] * np.linspace(*scope["span"], len(trace), endpoint=False)
    tones = np.column_stack([np.cos(angles), np.sin(angles)])
    fit = np.linalg.lstsq(tones, trace)[0]
    assert np.hypot(*fit) == pytest.approx(hardware.full_scale, rel=1e-4)
    assert tones @ fit == pytest.approx(trace, abs=1e-4 * hardware.full_scale)


@pytest.mark.parametrize("encoding", ["sincos", "quadrature"])
def test_the_notes_of_a_chord_are_in_the_ratio_of_the_bars(encoding):
    ghz, settings = dq.ghz(4).to_qasm(), {"window": "0.95", "encoding": encoding}
    bars, sound = abs(read(ask("view", ghz, settings=settings))), heard(ghz, settings=settings)
    times = np.arange(len(sound.samples)) / sound.sample_rate
    levels = np.array([abs(sound.samples @ np.exp(2j * np.pi * 250 * (31 - k) / 16 * times)) for k in range(16)])
    assert levels / np.linalg.norm(levels) == pytest.approx(bars, abs=1e-5)


@pytest.mark.parametrize(
    ("fields", "remark"),
    [
        ({"inside": True, "wire": "q0/F_c"}, "its waveform and not a chord"),
        ({"sound": "wire", "settings": CHORDED}, "shifted up by 1000 Hz"),
        ({}, "lock-ins read it"),
    ],
)
def test_a_remark_says_what_is_played(fields, remark):
    assert remark in ask("view", **fields)["heard"]


def test_counts_show_only_the_bits_that_are_measured():
    counts = ask("view", BELL + "bit[3] c; bit[2] unused; bit flag; c[1] = measure q[0]; flag = measure q[1];")[
        "counts"
    ]
    assert ([key for key, _ in counts["commonest"]], counts["bits"]) == (["0 0", "1 1"], [5, 1])


def test_bloch_vectors_are_the_means_of_x_y_and_z():
    qasm = "qubit[3] q; ry(1) q[0]; rx(2) q[1]; cx q[0], q[2]; t q[2]; ch q[1], q[2];"
    state = Statevector(dq.parse_qasm(qasm).to_qiskit())
    means = [[state.expectation_value(Pauli(axis), [qubit]).real for axis in "XYZ"] for qubit in range(3)]
    assert np.array(ask("view", qasm)["amplitudes"]["bloch"]) == pytest.approx(np.array(means))
    # They come from the waveform, and so show the hardware's faults.
    cut = ask("view", qasm, settings={"window": "0.9"})
    state = Statevector(read(cut))
    assert cut["amplitudes"]["bloch"][1] == pytest.approx([state.expectation_value(Pauli(a), [1]).real for a in "XYZ"])
    assert cut["amplitudes"]["bloch"][1] != pytest.approx(means[1], abs=0.01)


def test_a_box_takes_any_and_expressions():
    view = ask("view", settings={"bits": "2*4"}, board="any", seed="2+1")
    assert view["fidelity"] == dq.run(dq.parse_qasm(BELL), dq.Hardware(bits=8), seed=3).fidelity


def test_registers_keep_their_names_where_qasm_allows_them():
    circuit = dq.Circuit(1)
    for name in ("r", "c0", "c1", "q", "s", "s_"):
        circuit.add_register(name, 1)
    assert [each["name"] for each in listing(circuit)["registers"]] == ["r", "c0", "c1", "q_", "s__", "s_"]


def test_the_budget_says_when_its_advice_is_for_the_mean_board():
    fields = {"qasm": "qubit q; h q;", "settings": {"mixer.offset": "0.01"}}
    assert "for the mean of 32 boards" in ask("budget", **fields)["advice"][-1]
    assert "mean" not in " ".join(ask("budget", **fields, trials="4")["advice"])


def test_the_budget_is_that_of_the_command():
    found = ask("budget", settings={"snr_db": "20", "window": "0.999"})
    expected = dq.budget(dq.parse_qasm(BELL), dq.Hardware(snr_db=20, window=0.999), seed=1)
    assert [row["infidelity"] for row in found["rows"]] == [row["infidelity"] for row in expected.rows]
    assert found["advice"][0].startswith("Improve snr_db first")


@pytest.mark.parametrize("preset", PRESETS)
def test_every_setting_has_a_knob_whose_ends_are_allowed(preset):
    lab, settings = Lab(), dq.hardware.SETTINGS
    knobs = lab.answer("knobs", {"preset": preset, "knobs": list(settings)})["knobs"]
    assert [knob["name"] for knob in knobs] == list(settings)
    for knob in knobs:
        setting, slider = settings[knob["name"]], knob.get("slider")
        assert setting.checked(lab.values.value(knob["name"], knob["rest"])) == dq.Hardware.load(preset)[knob["name"]]
        for end in ("low", "high") if slider else ():
            setting.checked(round(slider[end]) if slider["scale"] == "whole" else slider[end])
    ends = {knob["name"]: knob.get("slider", {}).get("off", {}).get("end") for knob in knobs}
    assert [ends[key] for key in ("snr_db", "bits", "mixer.bandwidth", "mixer.offset")] == ["high"] * 3 + ["low"]


@pytest.mark.parametrize(
    ("fields", "cause"),
    [
        ({"qasm": "qubit[17] q;"}, "at most 16 qubits, and this circuit has 17"),
        ({"qasm": "qubit q; for int i in [0:1000] x q;"}, "at most 1,000 operations"),
        ({"qasm": " " * 70_000}, "at most 65,536"),
        ({"qasm": "qubit q;\nfoo q;"}, "Line 2: unknown gate 'foo'"),
        ({"qasm": 'include "pyproject.toml";'}, "cannot include"),
        ({"qasm": "examples/bell.qasm"}, "Line 1"),
        ({"preset": "tests/fixtures/hardware-v1.toml"}, "preset must be one of"),
        ({"settings": {"projector": "os.system"}}, "projector"),
        ({"settings": {"projector": "sparse"}}, "projector sparse has no evenly sampled wire"),
        ({"settings": {"mixer": "print"}}, "mixer"),
        ({"settings": {"window": "print(1)"}}, "window must be a number"),
        ({"settings": {"windw": "1"}}, "did you mean 'window'"),
        ({"settings": {"window": 1}}, "must be text"),
        ({"seed": "-1"}, "seed must be at least 0"),
        ({"trials": "1001"}, "trials must be at most 1000"),
        ({"at": "h0"}, "at must be a whole number"),
        ({"path": "x"}, "unknown field"),
    ],
)
def test_a_refusal_names_its_cause(fields, cause):
    assert cause in Lab().answer("view", {"qasm": BELL} | fields)["error"]


def test_the_lessons_tell_the_truth():
    def chances(document, **more):
        return abs(read(ask("view", **document | more))) ** 2

    def fidelity(document):
        return ask("view", **document)["fidelity"]

    assert chances(lesson("interference", "pi/4", "pi")) == pytest.approx([0, 1])
    assert chances(lesson("interference", "pi/4", "2"), at=1) == pytest.approx([0.5, 0.5])
    assert chances(lesson("entanglement")) == pytest.approx([0.5, 0, 0, 0.5])
    assert chances(lesson("grover"))[0b101] == pytest.approx(0.78, abs=0.005)
    assert chances(lesson("grover", "x q[1]", "x q[0]"))[0b110] == pytest.approx(0.78, abs=0.005)
    cut = lesson("window", window="0.99")
    assert (1 - fidelity(cut | {"qasm": BELL})) / (1 - fidelity(cut)) == pytest.approx(1 / 5, rel=0.1)
    assert fidelity(lesson("window", window="1")) == pytest.approx(1)
    noisy, quiet = ask("view", **lesson("parts")), ask("view", **lesson("parts", snr_db="none"))
    assert np.median(quiet["spectrum"]["levels"]) < np.median(noisy["spectrum"]["levels"]) - 40
    assert len(lines(quiet, above=-90)) > 2
