import numpy as np
import pytest
from scipy.stats import binomtest

from dsp_qubits import Hardware, InputError, board_yield, ghz, run, sweep


def test_the_yield_counts_the_boards_of_run_and_has_scipys_interval():
    hardware = Hardware(mixer={"offset": 0.02})
    found = board_yield(ghz(2), 0.999, hardware, seed=1)
    good = int(np.sum(run(ghz(2), hardware, trials=200, seed=1).fidelities >= 0.999))
    assert 20 < good < 180
    assert found.share == good / 200
    assert found.share_error == pytest.approx(np.sqrt(good * (200 - good) / 200**3), rel=0.02)
    assert found.interval == pytest.approx(binomtest(good, 200).proportion_ci(method="wilson"), abs=1e-5)
    (row,) = sweep(ghz(2), {"mixer.offset": [0.02]}, target=0.999, trials=200, seed=1).rows
    assert (row["yield"], row["yield_error"]) == (found.share, found.share_error)


def test_a_yield_of_one_is_sure_only_where_nothing_is_random():
    assert board_yield(ghz(2), 0.5, Hardware(snr_db=40), trials=20).share_error > 0.02
    found = board_yield(ghz(2), 0.5, Hardware(bits=8))
    assert (found.share, found.share_error, found.interval) == (1, 0, (1, 1))
    assert str(found).startswith("Every board")


def test_one_trial_is_no_yield():
    with pytest.raises(InputError, match="several trials"):
        board_yield(ghz(2), 0.5, "ad633", trials=1)
