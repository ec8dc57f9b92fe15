"""The notebooks in examples/ run, each cell shows more than a line of text, and what the text promises is so."""

import ast
import base64
import io
import json
import re
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pytest
import scipy.signal
import soundfile

formatters = pytest.importorskip("IPython.core.formatters")
pytest.importorskip("anywidget")

NOTEBOOKS = sorted((Path(__file__).parents[1] / "examples").glob("*.ipynb"))


class Cell(NamedTuple):
    value: Any
    shown: dict[str, Any]
    names: dict[str, Any]


@cache
def cells_of(number):
    """Run a notebook. Each cell is found by the text above it."""
    (path,) = (path for path in NOTEBOOKS if path.name.startswith(f"{number}-"))
    namespace, formatter, found, text = {"__name__": "__main__"}, formatters.DisplayFormatter(), {}, ""
    for each in json.loads(path.read_text(encoding="utf-8"))["cells"]:
        if each["cell_type"] == "markdown":
            text = "".join(each["source"])
            continue
        assert not each["outputs"]
        assert text not in found
        *statements, last = ast.parse("".join(each["source"])).body
        exec(compile(ast.Module(statements, []), path.name, "exec"), namespace)
        value = eval(compile(ast.Expression(last.value), path.name, "eval"), namespace)
        found[text] = Cell(value, formatter.format(value)[0], dict(namespace))
    return found


def cell(number, promise):
    (found,) = (found for text, found in cells_of(number).items() if promise in text)
    return found


def heard(samples, rate):
    """The tones of a sound, in Hz, and the level between them in dB of the loudest."""
    frequencies, powers = scipy.signal.periodogram(samples, rate, "blackmanharris", nfft=max(int(rate), len(samples)))
    peaks, _ = scipy.signal.find_peaks(powers, height=1e-3 * powers.max(), distance=20)
    floor = np.median(powers[frequencies < 1000]) / powers.max()
    return frequencies[peaks].round().tolist(), 10 * np.log10(floor + 1e-30)


def tones_of_players(found):
    files = re.findall(r'src="data:audio/wav;base64,([^"]*)"', found.shown["text/html"])
    return [heard(*soundfile.read(io.BytesIO(base64.b64decode(file))))[0] for file in files]


def ask(panel, question, **knobs):
    """Turn some knobs, and get what the panel's page is given."""
    for name, value in knobs.items():
        panel.knobs[name].value = value
    return panel._lab.answer(question, panel.document)


def listen(panel, **knobs):
    floats = np.frombuffer(ask(panel, "sound", **knobs), "<f4")
    return heard(floats[2:].reshape(int(floats[1]), -1)[0].astype(float), floats[0])


def table(sweep):
    return {(row["window"], row["snr_db"]): row["fidelity"] for row in sweep.rows}


@pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)
def test_the_notebook_runs_and_shows_its_results(path):
    for text, found in cells_of(int(path.name.partition("-")[0])).items():
        assert set(found.shown) - {"text/plain"}, text


def test_1_two_tones_become_their_difference_and_the_qubits_agree():
    snapshots = cell(1, "two tones, at the sum and the difference")
    assert snapshots.names["result"].frequencies == [250, 500]
    assert tones_of_players(snapshots) == [[250, 750], [250, 750], [250]]
    assert cell(1, "always agree").value.counts.keys() == {"00", "11"}


def test_1_a_measurement_silences_one_note_of_the_chord():
    (chord,) = tones_of_players(cell(1, "a chord of `00` and `11`"))
    (left,) = tones_of_players(cell(1, "silences one of the two notes"))
    assert (len(chord), len(left)) == (2, 1)
    assert left[0] in chord


def test_1_theta_turns_two_tones_into_one_and_noise_adds_hiss():
    panel = cell(1, "you hear two tones").value
    assert listen(panel)[0] == [250, 750]
    tones, quiet = listen(panel, theta=np.pi / 2)
    assert tones == [250]
    assert panel.result.probabilities == pytest.approx({"00": 0.5, "11": 0.5})
    (tones, hiss), (_, louder) = listen(panel, snr_db=40), listen(panel, snr_db=20)
    assert tones == [250]
    assert hiss > quiet + 20
    assert louder - hiss == pytest.approx(20, abs=2)


def test_2_truncation_adds_lines_and_noise_raises_the_floor():
    def spectrum(**knobs):
        levels = np.array(ask(panel, "view", **knobs)["spectrum"]["levels"])
        return set(scipy.signal.find_peaks(levels, height=levels.max() - 25)[0]), np.median(levels)

    panel = cell(2, "watch new lines rise").value
    (whole, _), (cut, floor) = spectrum(), spectrum(window=0.9)
    assert whole < cut
    (_, clean), (noisy, raised) = spectrum(window=1.0, snr_db=50), spectrum(snr_db=30)
    assert noisy == whole
    assert raised - clean == pytest.approx(20, abs=2)
    assert floor < clean


def test_2_a_quieter_wire_stops_helping_once_the_window_is_short():
    fidelity = table(cell(2, "A sweep turns both knobs").value)
    (short, _), (whole, quietest) = min(fidelity), max(fidelity)
    assert 0 < fidelity[short, quietest] - fidelity[short, quietest - 20] < 0.001
    assert (short, round(fidelity[short, quietest], 2)) == (0.96, 0.79)
    losses = [1 - fidelity[whole, snr_db] for snr_db in (20, 40, 60)]
    assert np.divide(losses[:-1], losses[1:]) == pytest.approx(100, rel=0.05)


def test_2_truncation_saves_almost_no_time_and_is_mended_first():
    assert 0.98 < cell(2, "saves almost no time").value.value < 1
    assert [row["source"] for row in cell(2, "which to mend first").value.rows[:2]] == ["window", "snr_db"]


def test_3_only_the_multipliers_are_real_and_the_budget_ranks_their_errors():
    assert cell(3, "every gate is exact").value.fidelity == pytest.approx(1, abs=1e-12)
    changed = cell(3, "filters and amplifiers are still ideal").value.changes
    assert {key.partition(".")[0] for key in changed if "." in key} == {"mixer"}
    losses = [row["infidelity"] for row in cell(3, "ranks their errors").value.rows if "mixer" in row["source"]]
    assert len(losses) > 5
    assert losses == sorted(losses, reverse=True)


def test_3_finer_trimmers_give_a_better_board_and_none_gives_the_untrimmed_one():
    names = cell(3, "The same seed gives the same board").names
    untrimmed, trimmed = 1 - names["untrimmed"].fidelity, 1 - names["trimmed"].fidelity
    assert trimmed < untrimmed / 1000
    panel = cell(3, "Type `none` in its box").value
    assert 1 - panel.result.fidelity == pytest.approx(trimmed)
    assert 10 * trimmed < 1 - ask(panel, "view", trim=0.01)["fidelity"] < untrimmed / 10
    panel.document = panel.document | {"settings": {"trim": "none"}}
    assert 1 - ask(panel, "view")["fidelity"] == pytest.approx(untrimmed)


def test_4_least_squares_brings_the_state_back_if_the_wire_is_quiet():
    assert cell(4, "lose most of a GHZ state").value.fidelity < 0.5
    assert cell(4, "bring the state back").value.fidelity > 0.99
    fidelity = table(cell(4, "the quieter the wire must be").value)
    assert fidelity[0.5, 40] < fidelity[0.75, 40] < 0.99 < fidelity[0.9, 40]
    assert fidelity[0.5, 80] < 0.99 < fidelity[0.75, 80]


def test_4_half_a_window_loses_a_few_states_and_half_the_fidelity():
    (image,) = cell(4, "raise the diagonal evenly").names["ax"].images
    wrong = np.abs(np.diag(np.asarray(image.get_array())))[1:-1]
    assert wrong.max() > 10 * wrong.min()
    fidelities = cell(4, "falls towards one half").names["fidelities"]
    assert fidelities == sorted(fidelities, reverse=True)
    assert fidelities[0] > 0.99
    assert 0.5 < fidelities[-1] < 0.65


def test_4_the_sparse_wire_finds_forty_qubits_in_a_few_thousand_samples():
    result = cell(4, "a few thousand samples").value
    assert result.counts.keys() == {"0" * 40, "1" * 40}
    assert result.fidelity > 0.99
    assert 2000 < result.state.samples.size < 10_000
