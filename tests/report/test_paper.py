"""`dsp-qubits paper`, run once: its files, the numbers in its tables, and the layout of its figures."""

import contextlib
import io
import itertools
import json
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.image import imread

import dsp_qubits as dq
from dsp_qubits import InputError
from dsp_qubits.cli import main
from dsp_qubits.report.paper import paper, reproduce
from dsp_qubits.report.paper.results import waveforms


@pytest.fixture(scope="module")
def made(tmp_path_factory):
    folder, figures, printed = tmp_path_factory.mktemp("paper") / "new" / "figures", {}, io.StringIO()
    save = reproduce.save_figure

    def keep(figure, path, **options):
        figures[path.stem] = figure
        return save(figure, path, **options)

    with pytest.MonkeyPatch.context() as patch, contextlib.redirect_stdout(printed):
        patch.setattr(reproduce, "save_figure", keep)
        assert main(["paper", "--out", str(folder), "--json"]) == 0
    return SimpleNamespace(folder=folder, figures=figures, files=json.loads(printed.getvalue())["files"])


def table(made, name):
    return np.genfromtxt(made.folder / f"{name}.csv", delimiter=",", names=True, dtype=None, encoding="utf-8")


def test_five_figures_and_three_tables(made):
    assert sorted(map(Path, made.files)) == sorted(made.folder.iterdir())
    assert [len(list(made.folder.glob(f"*.{ending}"))) for ending in ("png", "pdf", "csv")] == [5, 5, 3]
    assert all(imread(path).std() > 0.05 for path in made.folder.glob("*.png"))


def test_the_time_needed_doubles_with_each_qubit(made):
    rows = table(made, "fig2-truncation")
    needed = [rows["tau_s"][(rows["qubits"] == n) & (rows["delta"] < 0.01)].min() for n in range(5, 10)]
    assert needed == pytest.approx([0.001, 0.002, 0.004, 0.008, 0.016], rel=0.01)
    (half,) = rows[(rows["qubits"] == 9) & (rows["window"] == 0.5)]
    assert (half["delta"], half["r"]) == pytest.approx((0.074036, 2.76062), rel=0.005)


def test_the_first_waveform_is_a_product_of_oscillators(made):
    rows = table(made, "fig4-waveforms")
    assert len(set(rows["stage"])) == 4
    rows = rows[rows["stage"] == "superposition"]
    phases = 2 * np.pi * np.outer(8000 / 2 ** np.arange(14), rows["time_s"])
    expected = np.sin(phases[:9] + np.pi / 4).prod(axis=0) * np.sin(phases[9:]).prod(axis=0)
    np.testing.assert_allclose(rows["real"], expected, atol=1e-9)


def test_the_last_waveform_is_named_as_the_real_part(made):
    figure, _ = waveforms(dq.shor(21, seed=0))
    assert "real part" in figure.axes[3].get_title(loc="left") + figure.axes[3].get_title()
    assert np.abs(table(made, "fig4-waveforms")["imaginary"]).max() < 1e-12


def test_the_spectra_are_those_for_16(made):
    rows, comb = table(made, "fig5-spectrum"), np.zeros(512)
    comb[4::6] = 85**-0.5
    np.testing.assert_allclose(rows["probability_without_qft"], comb**2, atol=1e-12)
    np.testing.assert_allclose(rows["probability"], abs(np.fft.fft(comb, norm="ortho")) ** 2, atol=1e-12)


def test_labels_stay_on_the_page_and_apart(made):
    for name, figure in made.figures.items():
        FigureCanvasAgg(figure).draw()
        labels = [*figure.legends]
        for ax in figure.axes:
            labels += [*ax.texts, *filter(None, [ax.get_legend()])]
            labels += [ax.xaxis.label, ax.yaxis.label] if ax.axison else []
        boxes = [box for label in labels if (box := label.get_window_extent()).width]
        assert all(figure.bbox.contains(*box.min) and figure.bbox.contains(*box.max) for box in boxes), name
        assert not any(a.overlaps(b) for a, b in itertools.combinations(boxes, 2)), name


def test_out_must_be_a_folder(tmp_path):
    (tmp_path / "taken").touch()
    with pytest.raises(InputError, match="is a file"):
        paper(tmp_path / "taken")
    with pytest.raises(InputError, match="path of a folder"):
        paper(None)
