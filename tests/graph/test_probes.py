import re

import numpy as np
import pytest

import dsp_qubits as dq
from dsp_qubits.blocks import Decimate, Delay, LowPass, Noise, Oscillator, QuadratureOscillator
from dsp_qubits.report.diagram import block_diagram


def receiver():
    sin, cos = QuadratureOscillator(frequency=1000)(name="lo")
    wires = {"lo:sin": sin, "lo:cos": cos, "noise": Noise(rms=0.1)(), "noise_2": Noise(rms=0.1)()}
    for arm, carrier, noise in [("i", sin, "noise"), ("q", cos, "noise_2")]:
        with dq.group(arm):
            wires[f"{arm}/mixer"] = wires[noise] * carrier
            wires[arm] = wires[f"{arm}/smooth"] = LowPass(cutoff=100)(wires[f"{arm}/mixer"], name="smooth")
    with dq.group("slow"):
        wires["slow/decimate"] = wires["decimate"] = Decimate(factor=4)(wires["i"] + wires["q"])
    return wires


def test_a_probe_gives_the_samples_of_the_blocks_own_wire_and_changes_nothing():
    wires = receiver()
    expected = dq.simulate(wires, 0.01, seed=1, trials=2)
    found = dq.simulate({"y": wires["decimate"]}, 0.01, seed=1, trials=2, probe=list(wires))
    assert list(found) == ["y", *wires]
    for name, signal in expected.items():
        np.testing.assert_array_equal(found[name].samples, signal.samples)
        assert found[name].sample_rate == signal.sample_rate
    alone = dq.simulate(wires["decimate"], 0.01, seed=1, trials=2)
    np.testing.assert_allclose(found["y"].samples, alone.samples, rtol=0, atol=1e-15)


def test_the_result_is_a_dict_with_the_names_of_the_diagram():
    wires = receiver()
    assert list(dq.simulate(wires["i"], 0.001, probe="lo")) == ["out", "lo:sin", "lo:cos"]
    assert list(dq.simulate([wires["i"], 1], 0.001, probe=["cos lo", "out 1"])) == ["out 0", "out 1", "cos lo"]
    assert list(next(dq.stream(wires["i"], probe=["smooth"]))) == ["out", "smooth"]


def test_a_block_inside_a_compiled_loop_is_probed():
    back = dq.Feedback()
    total = back.connect(1 + 0.5 * Delay(time=1)(back, name="late"))
    np.testing.assert_array_equal(dq.simulate(total, 4, 1, probe=["late"])["late"].samples, [0, 1, 1.5, 1.75])


def test_every_name_in_the_diagram_of_a_circuit_is_probed_at_the_circuits_rate():
    graph = dq.graph(dq.Circuit(2).h(0).cx(0, 1), dq.Hardware(projector="fir"))
    texts = set(re.findall(r">([^<>]+)</text>", block_diagram(graph, only="cx1").svg()))
    names = [f"cx1/{text}" for text in texts if re.fullmatch(r"[\w/]+/[\w/]+", text)]
    assert "cx1/q0/F_c" in names
    found = dq.simulate(graph, 0.002, probe=[*names, "sin q0", "h0"])
    expected = dq.simulate(graph["cx1/q0/F_c"], 0.002, graph.sample_rate)
    np.testing.assert_allclose(found["cx1/q0/F_c"].samples, expected.samples, rtol=0, atol=1e-14)
    assert found["sin q0"].sample_rate == graph.sample_rate


@pytest.mark.parametrize(
    ("probe", "message"),
    [
        (["noize"], "unknown block 'noize'; did you mean 'noise'"),
        (["smooth"], "did you mean 'i/smooth' or 'q/smooth'"),
        (["lo:tan"], "unknown block 'lo:tan'; choose from .*lo:sin"),
        (["filter"], "choose from .*noise"),
        (["noise_2"], "names both a block and another wire"),
        ([Oscillator(frequency=1)()], "give a wire a place in the dict"),
        (True, "probe must be a list"),
    ],
)
def test_a_name_that_fits_no_one_block_is_refused(probe, message):
    with pytest.raises(dq.InputError, match=message):
        dq.simulate({"noise_2": receiver()["decimate"]}, 0.001, probe=probe)
