import numpy as np
import pytest

import dsp_qubits as dq
from dsp_qubits.blocks import Noise
from dsp_qubits.report.figures import figure_bytes, new_figure
from dsp_qubits.studies.budget import Budget
from dsp_qubits.studies.sweep import Sweep

pytestmark = pytest.mark.filterwarnings("error::UserWarning")


def drawn(study):
    figure, ax = new_figure()
    study.plot(ax)
    figure_bytes(figure, "png", dpi=30)
    return ax


def sweep_of(keys, *points):
    rows = [dict(zip([*keys, "fidelity"], point, strict=True), fidelity_error=None) for point in points]
    return Sweep(keys, rows, trials=1, seed=0, resumed=0)


def test_a_sweep_has_a_sorted_line_for_each_value_of_its_second_key():
    ax = drawn(sweep_of(["bits", "q"], (8, 1.0, 0.99), (8, 2.0, 0.999), (4, 1.0, 0.5), (4, 2.0, 0.9)))
    lines = [container[0].get_xydata() for container in ax.containers]
    np.testing.assert_allclose(lines, [[[4, 0.5], [8, 0.01]], [[4, 0.1], [8, 0.001]]])
    assert [text.get_text() for text in ax.get_legend().get_texts()] == ["1", "2"]
    assert (ax.get_xlabel(), ax.get_yscale()) == ("bits", "log")


@pytest.mark.parametrize(
    ("values", "scale"),
    [
        *(([1e-4, 1e-3, 1e-2], "log"), ([0.0, 1e-4, 1e-2], "symlog"), ([0.9, 0.99, 1.0], "linear"), ([0.0], "linear")),
        *(([1, 2, 4, 8], "log"), ([0.01, 0.02, 0.05, 0.1], "log"), ([1, 2, 3, 4, 6], "linear")),
    ],
)
def test_the_scale_suits_the_values(values, scale):
    assert drawn(sweep_of(["x"], *((value, 0.9) for value in values))).get_xscale() == scale


@pytest.mark.parametrize("other", [0.9, 1.0])
def test_words_are_spaced_evenly_and_exact_points_stay_in_view(other):
    ax = drawn(sweep_of(["projector"], ("window", 1.0), ("resonator", other)))
    assert [label.get_text() for label in ax.get_xticklabels()] == ["window", "resonator"]
    assert "exact" in ax.get_ylabel()
    assert ax.get_xlim()[0] < 0


@pytest.mark.parametrize("losses", [{"bits": 1e-2, "snr_db": 1e-5, "projector": 0.0}, {}])
def test_a_budget_has_its_largest_bar_on_top(losses):
    rows = [{"source": key, "infidelity": loss, "infidelity_error": None} for key, loss in losses.items()]
    ax = drawn(Budget(1 - sum(losses.values()), None, rows, 0.0, None, trials=1, seed=0))
    assert [bar.get_width() for bar in ax.patches] == list(losses.values())
    assert [label.get_text() for label in ax.get_yticklabels()] == list(losses)
    assert ax.yaxis_inverted()


def test_a_score_is_drawn_as_it_is_and_its_name_stays_text():
    rows = [{"n": n, "score": score, "score_error": 0.1} for n, score in [(2, 0.7), (1, 0.9)]]
    found = Sweep(["n"], rows, trials=4, seed=0, resumed=0, metric="<b>$_$")
    np.testing.assert_allclose(drawn(found).containers[0][0].get_xydata(), [[1, 0.9], [2, 0.7]])
    assert '<th scope="col">&lt;b&gt;$_$</th>' in found._repr_html_()


def test_a_functions_plot_has_its_own_names_and_no_unit_of_a_setting():
    def ripple(tau):
        return 1 / tau**2

    for found in (dq.sweep(ripple, {"tau": [1, 3, 10]}), dq.search(ripple, "tau", 0.1, low=0.1, high=10)):
        ax = drawn(found)
        assert (ax.get_xlabel(), ax.get_ylabel(), ax.get_xscale(), ax.get_yscale()) == ("tau", "ripple", "log", "log")
    assert drawn(dq.search(ripple, "tau", 0.1, low=1.0, high=10)).get_xscale() == "linear"


def test_each_named_score_has_a_panel_with_its_own_scale_and_the_judged_one_on_top():
    found = dq.sweep(lambda x, trials: {"gain": -x, "hiss": x**2 * np.arange(trials)}, {"x": [1, 10]}, judge="hiss")
    top, bottom = drawn(found).figure.axes
    assert [(ax.get_ylabel(), ax.get_yscale()) for ax in (top, bottom)] == [("hiss", "log"), ("gain", "linear")]
    assert (top.get_xlabel(), bottom.get_xlabel()) == ("", "x")
    bars = top.containers[0][2][0].get_segments()
    assert [np.ptp(bar[:, 1]) / 2 for bar in bars] == pytest.approx([row["hiss_error"] for row in found.rows])
    assert [ax.get_ylabel() for ax in found.plot(new_figure()[1], "gain").figure.axes] == ["gain"]


def test_a_wires_budget_shows_errors_of_any_size():
    found = dq.budget(Noise(rms=1e-10)(name="small") + Noise(rms=1e-9)(name="large"), duration=0.01, seed=1)
    ax = drawn(found)
    assert [label.get_text() for label in ax.get_yticklabels()] == ["large", "small"]
    assert ax.get_xlim()[0] < 1e-20 < 1e-18 < ax.get_xlim()[1] < 1e-17
    assert ax.get_xlabel().startswith("mean square error")


def test_a_search_marks_its_value_where_its_curve_meets_the_target():
    found = dq.search(dq.ghz(2), "snr_db", 0.99, trials=4, seed=1)
    ax = drawn(found)
    assert np.interp(found.value, *ax.containers[0][0].get_data()) == pytest.approx(0.01, rel=1e-3)
    assert ax.lines[-1].get_xdata()[0] == found.value


def test_a_yield_is_drawn_through_its_own_point():
    found = dq.board_yield(dq.ghz(2), 0.98, dq.Hardware(snr_db=20), trials=20, seed=1)
    losses, shares = drawn(found).lines[0].get_data()
    assert 0 < shares[np.searchsorted(losses, 0.02) - 1] == found.share < 1


@pytest.mark.parametrize(
    ("options", "label"), [({"qubits": [2, 3]}, "qubits"), ({"oversample": [8, 16]}, "oversample")]
)
def test_a_truncation_is_drawn_against_what_varies(options, label):
    found = dq.truncation(**{"qubits": 2, "windows": 0.5, **options})
    ax = drawn(found)
    assert (ax.get_xlabel(), list(ax.containers[0][0].get_ydata())) == (label, [row["delta"] for row in found.rows])
