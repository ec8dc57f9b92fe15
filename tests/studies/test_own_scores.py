"""Studies of functions with scores of their own: errors to minimise, named scores, and functions without trials."""

import inspect
import json
import math

import numpy as np
import pytest

import dsp_qubits as dq
from dsp_qubits import InputError, board_yield, search, sweep
from dsp_qubits.blocks import LockIn, Noise, Oscillator

pytestmark = pytest.mark.filterwarnings("error::UserWarning")


def squared_error(time_constant, trials, seed):
    wire = Oscillator(frequency=100)() + Noise(rms=0.5)()
    i, q = LockIn(frequency=100, time_constant=time_constant, order=2)(wire)
    out = dq.simulate({"i": i, "q": q}, duration=1, sample_rate=2000, trials=trials, seed=seed)
    return (abs(out["i"].samples[:, -1] + 1j * out["q"].samples[:, -1]) - 1) ** 2


def test_a_search_finds_a_lock_ins_least_error():
    found = search(squared_error, "time_constant", low=0.003, high=0.3, minimise=True, seed=1)
    assert 0.07 < found.value < 0.17
    assert str(found).startswith("The squared_error is lowest where time_constant is 0.1")


def test_a_search_for_the_most_of_an_error_says_so():
    with pytest.warns(UserWarning, match=r"squared_error is highest at an end .* lowest near 0.1.*minimise=True"):
        found = search(squared_error, "time_constant", low=0.003, high=0.3, seed=1)
    assert str(found).startswith("The squared_error is highest where")


def parts(x, trials, seed):
    """The means are x, 9 / x and their sum, which is least at 3."""
    first, second = np.random.default_rng(seed).exponential(size=(2, trials))
    return {"total": first * x + second * 9 / x, "rising": first * x, "falling": second * 9 / x}


@pytest.mark.parametrize("size", [1, 1e-20])
@pytest.mark.parametrize(
    ("options", "bound", "true"),
    [
        ({}, "best", 3),
        ({"judge": "rising", "target": 2}, "at most", 2),
        ({"judge": "falling", "target": 2}, "at least", 4.5),
        ({"judge": "rising", "target": 2, "min_yield": 0.9}, "at most", 2 / math.log(10)),
    ],
)
def test_a_search_minimises_the_score_that_it_judges_by_whatever_its_size(size, options, bound, true):
    def scaled(x, trials, seed):
        return {name: size * scores for name, scores in parts(x, trials, seed).items()}

    options = options | {"target": options["target"] * size} if options else options
    found = search(scaled, "x", low=0.01, high=100, minimise=True, trials=400, seed=1, **options)
    assert (found.bound, found.value) == (bound, pytest.approx(true, abs=3 * found.value_error))
    assert 0.02 < found.value_error / true < 0.1
    assert (found.metric, found.score) == (options.get("judge", "total"), found.best[found.metric])
    assert all(f"the {name} is" in str(found) for name in ("total", "rising", "falling"))


def test_a_target_out_of_reach_quotes_the_scores_as_they_are():
    with pytest.raises(
        InputError, match=r"target 0.5 .* neither end .* 5 at -2 and 17 at 4, and 1 at 0, whose minimum"
    ):
        search(lambda x: 1 + x**2, "x", 0.5, low=-2.0, high=4.0, minimise=True)


def test_named_scores_reach_the_rows_the_table_and_the_files(tmp_path):
    found = sweep(parts, {"x": [1, 3, 9]}, minimise=True, trials=400, seed=1, out=tmp_path)
    for row in found.rows:
        for name, mean in (("rising", row["x"]), ("falling", 9 / row["x"])):
            assert row[name] == pytest.approx(mean, abs=3 * row[f"{name}_error"])
            assert row[f"{name}_error"] == pytest.approx(mean / 20, rel=0.2)
    assert found.best["x"] == 3
    assert str(found).split()[:4] == ["x", "total", "rising", "falling"]
    assert "The total is lowest where x is 3." in str(found)
    columns = "x,total,total_error,rising,rising_error,falling,falling_error"
    assert (tmp_path / "sweep.csv").read_text().splitlines()[0] == columns
    assert json.loads(json.dumps(found.to_dict()))["rows"] == found.rows
    assert (dq.Sweep.read(tmp_path).rows, dq.Sweep.read(tmp_path).best) == (found.rows, found.best)


def test_points_are_judged_anew_without_running_unless_they_hold_a_yield(tmp_path):
    def call(**options):
        return sweep(parts, {"x": [1, 3, 9]}, seed=1, out=tmp_path, **options)

    call()
    again = call(judge="falling", minimise=True)
    assert (again.resumed, again.best["x"], dq.Sweep.read(tmp_path).best["x"]) == (3, 9, 9)
    with pytest.raises(InputError, match="judge"):
        call(judge="faling")
    assert dq.Sweep.read(tmp_path).rows == again.rows
    with pytest.warns(UserWarning, match="differs in .*target"):
        above = call(target=6)
    with pytest.warns(UserWarning, match="differs in minimise"):
        below = call(target=6, minimise=True)
    assert [a["yield"] + b["yield"] for a, b in zip(above.rows, below.rows, strict=True)] == [1, 1, 1]


def test_a_yield_counts_the_trials_below_a_limit():
    found = board_yield(lambda trials, seed: parts(1, trials, seed), 1, judge="rising", minimise=True, seed=1)
    assert found.share == pytest.approx(1 - 1 / math.e, abs=3 * found.share_error)
    assert "a rising of at most 1" in str(found)
    assert f"The worst board gives {max(found.scores):.5g}" in str(found)


def test_a_circuits_metric_names_its_scores_too():
    def chances(result):
        return {"zeros": result.trial_probabilities[:, 0], "odd": result.trial_probabilities @ [0, 1, 1, 0]}

    options = {"hardware": dq.Hardware(snr_db=20, mixer={"offset": 0.01}), "trials": 4, "seed": 1}
    named = dq.budget(dq.ghz(2), metric=chances, judge="odd", **options)
    plain = dq.budget(dq.ghz(2), metric=["01", "10"], **options)
    assert (named.metric, named.rows) == ("odd", [pytest.approx(row) for row in plain.rows])


def test_a_function_without_trials_is_called_for_each():
    draws = iter(np.random.default_rng(1).normal(size=100))
    found = sweep(lambda x: x + next(draws), {"x": [5]}, trials=20, seed=1)
    scores = 5 + np.random.default_rng(1).normal(size=21)[1:]  # One call before them shows that it gives no circuit.
    assert found.rows[0]["score"] == pytest.approx(scores.mean())
    assert found.rows[0]["score_error"] == pytest.approx(scores.std(ddof=1) / math.sqrt(20), rel=0.15)
    assert "20 trials, no seed" in str(found)


def noisy(x, seed):
    draw = np.random.default_rng(seed).normal()
    return {"level": x + draw, "passes": bool(draw < 10)}


def test_each_call_gets_a_seed_of_its_own_that_all_points_share():
    low, high = sweep(noisy, {"x": [0, 1]}, trials=100, seed=1).rows
    assert (low["level_error"], high["level"] - low["level"]) == (pytest.approx(0.1, rel=0.2), pytest.approx(1))
    assert (low["passes"], low["passes_error"] > 0) == (1, True)


def test_a_single_call_is_not_told_as_trials_nor_resumed_as_them(tmp_path):
    once = sweep(noisy, {"x": [0]}, seed=1, out=tmp_path)
    assert "one call, seed 1" in str(once)
    assert "32 trials" not in str(dq.Sweep.read(tmp_path))
    again = [sweep(noisy, {"x": [0]}, trials=32, seed=1, out=tmp_path) for _ in range(2)]
    assert [(each.resumed, each.rows[0]["level_error"] > 0) for each in again] == [(0, True), (1, True)]


def test_scores_that_are_not_the_trials_asked_for_are_pointed_out():
    with pytest.warns(UserWarning, match="gave 5 scores in place of 20"):
        sweep(lambda x: np.arange(5), {"x": [1]}, trials=20)
    with pytest.warns(UserWarning, match="gave a Signal, whose samples are taken for trials"):
        sweep(lambda x: dq.Signal([1.0, 2.0, 3.0], 10), {"x": [1]})


@pytest.mark.parametrize(
    ("function", "options", "message"),
    [
        (parts, {"judge": "totl"}, "judge: unknown score 'totl'; did you mean 'total'"),
        (parts, {"metric": "total"}, "give judge"),
        (parts, {"minimise": "yes"}, "minimise must be True or False"),
        (lambda x: {}, {}, "must give a real number"),
        (lambda x: {"a": "b"}, {}, "as a, must give a real number"),
        (lambda x: {3: 1}, {}, "cannot name a score 3"),
        (lambda x: {"yield": 1}, {}, "cannot name a score 'yield'"),
        (lambda x: {"x": 1}, {}, "x would name two columns"),
        (lambda x: {"gain": 1, "gain_error": 2}, {}, "gain_error would name two columns"),
        (lambda x, seed: {str(seed): 1}, {"trials": 2}, "same names in every trial"),
        (Noise(rms=1)(), {}, "only a budget takes a wire"),
    ],
)
def test_mistakes_are_named(function, options, message):
    with pytest.raises(InputError, match=message):
        sweep(function, {"x": [1]}, **options)


@pytest.mark.parametrize("function", [search, sweep, board_yield, dq.budget, dq.response])
def test_help_shows_types_by_their_short_names(function):
    assert max(len(str(parameter)) for parameter in inspect.signature(function).parameters.values()) < 60
