import numpy as np
import pytest
import soundfile

import dsp_qubits as dq
from dsp_qubits.algorithms.factoring import shor
from dsp_qubits.report import plot_amplitudes, plot_counts, plot_spectrum, plot_waveform, write_factoring
from dsp_qubits.report.figures import figure_bytes, new_figure, save_figure

BELL = dq.State.from_amplitudes([1, 0, 0, 1])


@pytest.fixture
def ax():
    return new_figure()[1]


def names(ax):
    return [label.get_text() for label in ax.get_xticklabels()]


def heights(ax):
    return [bar.get_height() for bar in ax.patches]


def test_a_state_is_drawn_as_the_wave_between_its_samples(ax):
    assert BELL.plot(ax) is ax
    milliseconds, levels = ax.lines[0].get_data()
    assert len(levels) > 10 * len(BELL.frame())
    assert levels == pytest.approx(np.cos(2 * np.pi * 0.25 * milliseconds) / 2**0.5, abs=1e-9)
    assert ax.get_xlabel() == "Time (ms)"


def test_a_long_signal_keeps_a_spike_of_one_sample(ax):
    samples = np.zeros(1_000_003)
    samples[[700_001, -1]] = 3, -2
    seconds, levels = plot_waveform(dq.Signal(samples, 1e5), ax).lines[0].get_data()
    assert len(levels) < 5000
    assert (levels.min(), levels.max()) == (-2, 3)
    assert seconds[levels.argmax()] == pytest.approx(7, abs=0.01)


def test_a_complex_batch_shows_both_rails_and_their_range(ax):
    plot_waveform(dq.Signal(np.outer(np.arange(1, 501), np.full(20, 1 - 2j)), 10), ax)
    assert [line.get_ydata()[0] for line in ax.lines] == [1, -2]
    assert (ax.dataLim.y0, ax.dataLim.y1) == (-1000, 500)
    assert {text.get_text() for text in ax.get_legend().texts} == {"real", "imaginary", "range of 500 trials"}


def test_the_spectrum_has_a_line_for_each_tone(ax):
    t = np.arange(48_000) / 48_000
    plot_spectrum(dq.Signal(0.5 * np.sin(2e3 * np.pi * t) + 0.25 * np.cos(1e4 * np.pi * t), 48_000), ax)
    assert ax.lines[0].get_xydata() == pytest.approx(np.array([[1, 0.5], [5, 0.25]]))
    assert ax.get_xlabel() == "Frequency (kHz)"
    assert ax.get_xlim()[1] < 6


def test_a_tone_stands_out_of_a_thinned_spectrum(ax):
    samples = np.random.default_rng(1).normal(size=400_000) + np.sin(2 * np.pi * 0.123 * np.arange(400_000))
    frequencies, levels = plot_spectrum(dq.Signal(samples, 1000), ax).lines[0].get_data()
    assert len(levels) < 2000
    assert (frequencies[levels.argmax()], levels.max()) == pytest.approx((123, 1), abs=0.02)


def test_silence_has_a_spectrum(ax):
    assert len(plot_spectrum(dq.Signal(np.zeros(8), 8), ax).lines[0].get_xdata()) == 0


def test_ideal_amplitudes_take_the_global_phase_of_the_state(ax):
    plot_amplitudes(dq.State.from_amplitudes([0.6, -0.8]), ax, ideal=[8j, -6j])
    assert heights(ax) == pytest.approx([0.6, -0.8])
    assert [mark[0, 1] for mark in ax.collections[0].get_segments()] == pytest.approx([0.8, -0.6])


def test_a_wide_state_shows_what_is_there_and_what_is_missing(ax):
    plot_amplitudes(dq.State.from_amplitudes(np.eye(256)[3]), ax, ideal=np.eye(256)[128])
    assert names(ax) == ["00000011", "10000000"]
    assert "of 256" in ax.get_xlabel()


def test_many_outcomes_are_cut_to_the_most_frequent_with_labels_apart(ax):
    plot_counts({f"{n:010b}": n for n in range(1000)}, ax)
    assert heights(ax) == list(range(968, 1000))
    assert "32 of 1000" in ax.get_xlabel()
    ax.figure.draw_without_rendering()
    boxes = [label.get_window_extent() for label in ax.get_xticklabels()]
    assert all(box.count_overlaps(boxes) == 1 for box in boxes)


def test_an_outcome_is_text_and_not_a_formula(ax):
    plot_counts({r"$\broken{$": 1}, ax)
    assert figure_bytes(ax.figure, "png")
    assert names(ax) == [r"$\broken{$"]


def test_without_axes_pyplot_gets_a_figure():
    from matplotlib import pyplot

    pyplot.switch_backend("agg")
    figure = dq.run(dq.Circuit(1).x(0), shots=7).plot().figure
    assert (figure, heights(figure.axes[0])) == (pyplot.gcf(), [7])
    pyplot.close(figure)


@pytest.mark.parametrize(
    ("plot", "cause"),
    [
        (lambda ax: plot_waveform([1, 2], ax), "Signal or a State"),
        (lambda ax: plot_waveform(dq.Signal(np.zeros(0), 1), ax), "no samples"),
        (lambda ax: plot_waveform(BELL, "left"), "matplotlib axes"),
        (lambda ax: plot_spectrum(None, ax), "needs a Spectrum"),
        (lambda ax: plot_spectrum(dq.Signal([0, np.nan], 1), ax), "NaN"),
        (lambda ax: plot_amplitudes(BELL, ax, ideal=[1, 0]), "4 finite amplitudes"),
        (lambda ax: plot_counts({"0": "many"}, ax), "shots"),
        (lambda ax: save_figure(ax.figure, "figure.bmp"), "svg, png, pdf"),
    ],
)
def test_bad_input_is_named(ax, plot, cause):
    with pytest.raises(dq.InputError, match=cause):
        plot(ax)


@pytest.mark.parametrize("ending", ["png", "svg", "pdf"])
def test_a_figure_is_saved_with_the_same_bytes_on_any_day(tmp_path, monkeypatch, ending):
    def saved(epoch):
        monkeypatch.setenv("SOURCE_DATE_EPOCH", epoch)
        return save_figure(plot_waveform(BELL, new_figure()[1]).figure, tmp_path / f"a.{ending}").read_bytes()

    assert saved("1") == saved("999999999")


def test_a_factoring_is_written_as_its_stages_and_two_plots(tmp_path):
    result = shor(15, seed=1)
    paths, messages = write_factoring(result, tmp_path / "new" / "folder")
    assert [path.suffix for path in paths] == [".wav"] * 4 + [".png"] * 2
    for path, state in zip(paths, result.stages.values(), strict=False):
        assert soundfile.info(path).samplerate == 48_000
        assert dq.State.read(path).fidelity(state) == pytest.approx(1)
    assert "1-superposition.wav" in messages[0]
    with pytest.raises(dq.InputError, match="not a folder"):
        write_factoring(result, paths[0])
    with pytest.raises(dq.InputError, match="without qubits"):
        write_factoring(shor(14), tmp_path)


def test_an_amplitude_plot_leaves_its_ideal_array_alone():
    ideal = np.array([3.0, 0, 0, 4.0])
    plot_amplitudes(dq.State.from_amplitudes(ideal), new_figure()[1], ideal=ideal)
    assert ideal.tolist() == [3, 0, 0, 4]
