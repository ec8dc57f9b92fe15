import json
from pathlib import Path

import pytest

from dsp_qubits import Hardware, run
from dsp_qubits.cli import main

GHZ = str(Path(__file__).parents[2] / "examples" / "ghz4.qasm")


@pytest.fixture
def say(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def command(line, status=0):
        name, *words = line.split()
        assert main([name, GHZ, *words]) == status
        printed = capsys.readouterr()
        return printed.err if status else json.loads(printed.out) if "--json" in words else printed.out

    return command


def test_sweep_writes_its_files_and_resumes(say):
    line = "sweep --vary snr_db=20,30 --vary bits=8,none --trials 3 --seed 2 --out study"
    data = say(f"{line} --workers 2 --json")
    result = run(GHZ, Hardware(snr_db=30, bits=8), trials=3, seed=2)
    scores = {"fidelity": result.fidelity, "fidelity_error": result.fidelity_error}
    assert data["rows"][2] == {"snr_db": 30, "bits": 8, **scores}
    table, plot = map(Path, data["files"])
    assert table.read_text().startswith("snr_db,bits,fidelity,fidelity_error\n20.0,8,")
    assert plot.read_bytes().startswith(b"\x89PNG")
    text = say(line)
    assert f"{result.fidelity:.5f} +- " in text
    assert "4 of the points came from an earlier run" in text


def test_budget_names_what_to_improve_first(say):
    line = "budget --hardware ad633 --set mixer.offset=0.5 --trials 8 --seed 1"
    assert say(f"{line} --json")["rows"][0]["source"] == "mixer.offset"
    assert "Improve mixer.offset first" in say(line)


@pytest.mark.parametrize(
    ("words", "advice"),
    [
        ("", "no source of error"),
        ("--set projector=fir", "Nothing to improve"),
        ("--set snr_db=30 --set f0=100 --set noise.white=2e-4", "within the error"),
        ("--set snr_db=-20 --set noise.white=1", "overlap"),
    ],
)
def test_budget_does_not_overstate(say, words, advice):
    assert advice in say(f"budget --seed 1 {words}")


def test_budget_says_when_sources_feed_each_other(tmp_path, capsys):
    chain = "".join(f"cx q[{qubit}], q[{qubit + 1}];" for qubit in range(7))
    (tmp_path / "ghz8.qasm").write_text(f'OPENQASM 2.0; include "qelib1.inc"; qreg q[8]; h q[0]; {chain}')
    words = "--set projector=fir --set snr_db=30 --trials 4 --seed 1"
    assert main(["budget", str(tmp_path / "ghz8.qasm"), *words.split()]) == 0
    assert "feed each other" in capsys.readouterr().out


def test_an_expected_outcome_is_the_metric(say):
    (row,) = say("sweep --vary snr_db=20 --expect 0000,1111 --trials 3 --seed 2 --json")["rows"]
    chances = run(GHZ, Hardware(snr_db=20), trials=3, seed=2).probabilities
    assert row["score"] == pytest.approx(chances["0000"] + chances["1111"])


def test_a_search_for_a_yield_gives_that_yield(say):
    value = say("search --vary snr_db --target 0.99 --yield 0.8 --trials 20 --seed 1 --json")["value"]
    assert say(f"yield --set snr_db={value} --target 0.99 --trials 20 --seed 1").startswith("80.0% +- ")


def test_search_gives_the_bound(say):
    line = "search --vary snr_db --target 0.99 --low 10 --high 40 --trials 100 --seed 1"
    # Four gates lose 15/16 of 4 e, which is 0.01 at 25.7 dB.
    assert say(f"{line} --json")["value"] == pytest.approx(25.7, abs=0.4)
    assert "snr_db must be at least 25." in say(line)


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("sweep --vary bits", "KEY=VALUE"),
        ("sweep --vary bits=,", "one or more values"),
        ("sweep --vary bits=8 --vary bits=9", "twice"),
        ("sweep --vary bits=8,many", "bits must be a whole number"),
        ("budget --expect 01", "has 2 bits, and the circuit's counts have 4"),
        ("budget --expect two", "--expect takes outcomes"),
        ("budget --base 7", "need --shor"),
        ("budget --engine fast", "engine must be one of"),
        ("budget --trials 0", "trials must be at least 1"),
        ("search --vary bits --target 0.5 --low 12", "both ends"),
    ],
)
def test_bad_input_gets_a_message(say, line, message):
    assert message in say(line, status=2)


def test_minimise_makes_an_outcome_rare(say):
    common = "--expect 0001 --minimise --trials 4 --seed 1"
    assert "The chance of 0001 is lowest where snr_db is 30" in say(f"sweep --vary snr_db=10,30 {common}")
    found = say(f"search --vary snr_db --target 0.001 {common} --json")
    assert (found["bound"], found["score"]) == ("at least", pytest.approx(0.001, rel=1e-3))
    assert say(f"yield --set snr_db=60 --target 0.001 {common} --json")["share"] == 1
