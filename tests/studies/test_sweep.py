import csv
import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from scipy.special import hyp1f1

from dsp_qubits import Hardware, InputError, run
from dsp_qubits.algorithms.standard import ghz
from dsp_qubits.studies.sweep import sweep

BELL = ghz(2)


def test_fidelity_against_snr_follows_the_closed_form():
    rows = sweep(ghz(3), {"snr_db": np.arange(0, 40, 10)}, trials=500, seed=1).rows
    assert [row["snr_db"] for row in rows] == [0, 10, 20, 30]
    for row in rows:
        expected = 1 - 7 / 8 * hyp1f1(1, 9, -8 / (3 * 10 ** (-row["snr_db"] / 10)))
        assert row["fidelity"] == pytest.approx(expected, abs=4 * row["fidelity_error"])
        assert row["fidelity_error"] < 0.03 * (1 - expected)


def test_each_point_of_a_grid_is_what_run_gives_there(tmp_path):
    base = Hardware(mixer={"offset": 0.01})
    found = sweep(BELL, {"bits": [4, None], "mixer.noise": (1e-4, 1e-3, 1e-4)}, base, trials=5, out=tmp_path)
    points = [(bits, noise) for bits in (4, None) for noise in (1e-4, 1e-3, 1e-4)]
    for row, (bits, noise) in zip(found.rows, points, strict=True):
        result = run(BELL, base.replace(bits=bits, mixer={"noise": noise}), trials=5, seed=found.seed)
        scores = {"fidelity": result.fidelity, "fidelity_error": result.fidelity_error}
        assert row == {"bits": bits, "mixer.noise": noise, **scores}
    with open(tmp_path / "sweep.csv") as file:
        table = list(csv.DictReader(file))
    assert [{key: float(cell) if cell else None for key, cell in row.items()} for row in table] == found.rows


def test_one_random_trial_has_no_error_bar_and_certain_hardware_has_none_to_give():
    rows = sweep(BELL, {"snr_db": [20, None]}, trials=1).rows
    assert [row["fidelity_error"] for row in rows] == [None, 0]


@pytest.mark.parametrize("hardware", ["ideal", "ad633", "soundcard"])
def test_threads_change_nothing_and_batches_only_the_rounding(hardware):
    def rows(**options):
        return sweep(ghz(3), {"snr_db": [20, 40]}, hardware, trials=7, seed=3, **options).rows

    with ThreadPoolExecutor(2) as threads:
        assert rows(executor=threads) == rows()
    for batch in (1, 3):
        assert rows(batch=batch) == [pytest.approx(row, rel=0, abs=1e-14) for row in rows()]


@pytest.mark.parametrize(
    ("vary", "options", "message"),
    [
        ({"window": [1, 0.9, -1]}, {}, "at window=-1: window must be above 0"),
        ({"f0": [100, 1e5]}, {"hardware": "soundcard"}, "at f0=100000.0: .* max_frequency"),
        ({"projector": ["window", "fir"], "integrator.leak": [1]}, {}, "needs the window projector"),
        ({"snr_db": [20, float("nan")]}, {}, "snr_db must be finite"),
        ({"snr": [20]}, {}, "did you mean 'snr_db'"),
        ({"bits": []}, {}, "bits needs a list"),
        ({"taper": "hann"}, {}, "taper needs a list"),
        ({"bits": 8}, {}, "bits needs a list"),
        ({}, {}, "one or two settings, got 0"),
        ({"bits": [8], "q": [1], "f0": [1]}, {}, "one or two settings, got 3"),
        ({"q": range(1, 1000), "f0": range(1, 1000)}, {}, "at most 100000 points"),
        ("bits", {}, "vary must map"),
        ({"bits": [8]}, {"workers": 0}, "workers must be at least 1"),
        ({"bits": [8]}, {"trials": 0}, "trials must be at least 1"),
        ({"bits": [8]}, {"executor": ThreadPoolExecutor}, "executor must be"),
        ({"bits": [8]}, {"executor": ThreadPoolExecutor(), "workers": 2}, "cannot both"),
        ({"bits": [8]}, {"workers": 2, "metric": lambda result, lock=threading.Lock(): 0}, "cannot be sent"),  # noqa: B008
        ({"bits": [8]}, {"metric": "011"}, "'011' has 3 bits, and the circuit's counts have 2"),
        ({"bits": [8]}, {"metric": 3}, "metric must be a function"),
        ({"bits": [8]}, {"target": 99}, "target must be at most 1"),
    ],
)
def test_bad_input_is_refused_before_any_point_runs(vary, options, message, tmp_path):
    with pytest.raises(InputError, match=message):
        sweep(BELL, vary, **options, out=tmp_path / "out", progress=lambda *_: pytest.fail("a point ran"))
    assert not (tmp_path / "out").exists()


def test_a_wire_too_wide_for_resonators_is_refused_before_any_point_runs():
    with pytest.raises(InputError, match="at projector='resonator': a resonator bank"):
        sweep(ghz(13), {"projector": ["window", "resonator"]}, progress=lambda *_: pytest.fail("a point ran"))
