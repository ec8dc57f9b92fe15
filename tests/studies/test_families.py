"""Sweeps of functions, and by metrics."""

import math
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context

import numpy as np
import pytest

import dsp_qubits as dq
from dsp_qubits import Circuit, Hardware, InputError, ghz, grover, run, sweep
from dsp_qubits.blocks import Gain, Noise
from dsp_qubits.simulator.error_bars import error_of

pytestmark = pytest.mark.filterwarnings("error::UserWarning")


def test_parameters_go_to_the_function_and_settings_to_the_hardware():
    found = sweep(ghz, {"snr_db": [20], "qubits": np.arange(2, 4)}, metric=lambda r: r.fidelities**2, trials=5, seed=1)
    for row, qubits in zip(found.rows, (2, 3), strict=True):
        result = run(ghz(qubits), Hardware(snr_db=20), trials=5, seed=1)
        squares = result.fidelities**2
        assert row == {
            **{"snr_db": 20, "qubits": qubits, "fidelity": result.fidelity, "fidelity_error": result.fidelity_error},
            **{"score": squares.mean(), "score_error": error_of(squares)},
        }


def test_a_function_with_scores_of_its_own_serves_a_block_graph():
    def power(rms, hardware, trials, seed):
        wire = Noise(rms=rms * hardware.full_scale)()
        out = dq.simulate({"x": wire}, duration=1, sample_rate=100, seed=seed, trials=trials)
        return (out["x"].samples ** 2).mean(axis=-1)

    for row in sweep(power, {"rms": [0.1, 1], "full_scale": [1, 10]}, trials=400, seed=1).rows:
        variance = (row["rms"] * row["full_scale"]) ** 2
        assert "fidelity" not in row
        assert row["score"] == pytest.approx(variance, abs=4 * row["score_error"])
        assert row["score_error"] == pytest.approx(variance * math.sqrt(2 / 100 / 400), rel=0.15)


def test_a_function_may_return_a_result_and_a_partial_sets_the_defaults():
    found = sweep(partial(run, ghz(2), trials=3, seed=7), {"snr_db": [20]})
    assert found == sweep(ghz(2), {"snr_db": [20]}, trials=3, seed=7)


def test_a_bare_number_has_no_error_bar():
    (row,) = sweep(ghz(2), {"bits": [8]}, metric=lambda result: result.counts["00"], shots=10_000, seed=1).rows
    assert (row["score"], row["score_error"]) == (pytest.approx(5000, abs=200), None)
    assert sweep(lambda x: x**2, {"x": [3]}).rows == [{"x": 3, "score": 9, "score_error": None}]


def test_a_wire_that_falls_silent_scores_nothing_and_ends_no_sweep():
    found = sweep(ghz(2), {"f0": [100]}, metric=lambda result: result.fidelities, splice={"*/F_?": Gain(gain=0)})
    assert found.rows[0]["score"] == 0


def test_a_splice_reaches_every_point_and_its_noise_gets_trials():
    splice = {"cx1/q0/F_c": lambda wire: wire + Noise(rms=0.1)()}
    (row,) = sweep(ghz(2), {"f0": [100]}, splice=splice, trials=6, seed=1).rows
    result = run(ghz(2), Hardware(f0=100), splice=splice, trials=6, seed=1)
    assert (row["fidelity"], row["fidelity_error"]) == (result.fidelity, result.fidelity_error)
    assert row["fidelity_error"] > 0


def test_an_executor_that_only_pickles_takes_a_lambda():
    call = partial(sweep, lambda n: ghz(n), {"n": [2]}, metric=lambda result: result.fidelities, seed=1)
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        assert call(executor=pool) == call()


@pytest.mark.parametrize(
    ("function", "options", "message"),
    [
        (lambda m: ghz(m), {}, "unknown parameter or setting 'n'"),
        (grover, {"vary": {"qubits": [2]}}, "cannot be called: missing a required argument: 'marked'"),
        (lambda n: ghz(n - 2), {}, "at n=2: qubits must be at least 1"),
        (lambda n: [][n], {}, "at n=2: the function raised IndexError"),
        (lambda n: None, {}, "must give a real number.* got None"),
        (lambda n: (0.5, 0.01), {}, "got a pair"),
        (lambda n: 0.5, {"hardware": "ad633"}, "hardware reaches it only as a parameter"),
        (lambda n, hardware: 0.5, {"splice": {"x": Gain(gain=2)}}, "splice reaches it only as a parameter"),
        (lambda n: 0.5, {"metric": "01"}, "chance of 01 needs a circuit"),
        (lambda n: 0.5, {"target": 0.1}, "a yield needs the scores of several trials"),
        (lambda n: ghz(n), {"metric": "success"}, "needs the result of shor"),
        (lambda n: ghz(n), {"metric": lambda result: result.state.probabilities()}, r"shape \(4,\) for 1 trials"),
        (lambda n: ghz(n), {"metric": lambda result: 1j}, "real number"),
        (lambda score: ghz(2), {"vary": {"score": [1]}}, "name of a column"),
    ],
)
def test_a_function_that_cannot_be_used_is_told_why(function, options, message):
    with pytest.raises(InputError, match=message):
        sweep(function, **{"vary": {"n": [2]}, **options})


@pytest.mark.parametrize(
    ("fault", "message"), [(lambda: 1 / 0, "raised ZeroDivisionError"), (lambda: np.nan, "gave NaN")]
)
def test_a_metric_that_fails_names_its_point_and_the_rest_is_kept(tmp_path, fault, message):
    call = partial(sweep, ghz, metric=lambda result: fault() if result.qubits == 4 else 0.5, out=tmp_path)
    with pytest.raises(InputError, match=f"at qubits=4, snr_db=30.0: the metric {message}"):
        call({"qubits": [2, 3, 4], "snr_db": [30]})
    assert call({"qubits": [2, 3], "snr_db": [30]}).resumed == 2


def family(angle):
    return lambda n: Circuit(n).ry(angle, 0)


def scaled(factor):
    return lambda result: factor * result.fidelities


@pytest.mark.parametrize(
    ("change", "what"),
    [
        ({"circuit": family(0.2)}, "the circuits that the function gives"),
        ({"circuit": lambda n: ghz(n)}, "function"),
        ({"metric": scaled(3)}, "metric"),
        ({"metric": None}, "metric"),
        ({"splice": {"ry0/q0/F_c": Gain(gain=0.5)}}, "splice"),
        ({"target": 0.5}, "target"),
        ({"shots": 5}, "shots"),
    ],
)
def test_points_of_another_function_or_metric_are_never_resumed(tmp_path, change, what):
    def call(out=tmp_path, **changes):
        return sweep(**{"circuit": family(0.1), "metric": scaled(2), **changes}, vary={"n": [1, 2]}, seed=1, out=out)

    assert (call().resumed, call().resumed) == (0, 2)
    with pytest.warns(UserWarning, match=f"differs in {what}"):
        assert call(**change) == call(None, **change)
