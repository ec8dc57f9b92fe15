"""The one loop, on a backend that only lists its steps; and what a backend has done before the first gate."""

import numpy as np
import pytest

import dsp_qubits as dq
from dsp_qubits.blocks import Trim
from dsp_qubits.circuits.program import compile_circuit
from dsp_qubits.simulator.backends.protocol import Backend
from dsp_qubits.simulator.execute import along, execute, final_state, leaves
from dsp_qubits.simulator.experiment import Experiment


class Listing(Backend):
    """Its state lists what was done to it. Each measurement gives 1 three times in four."""

    def start(self):
        return []

    def gate(self, state, step):
        state.append(step.name)
        return state

    def weights(self, state, step):
        return np.array([1.0, 3.0])

    def collapse(self, state, step, outcome, weights):
        state.append(outcome)
        return state


def measured_twice():
    circuit = dq.Circuit(1, 1).h(0).measure(0, 0).measure(0, 0)
    with circuit.when(0):
        circuit.x(0)
    return compile_circuit(circuit).steps


def test_each_branch_has_its_own_state_bits_and_chance():
    def both(branch, step, weights):
        return [(0, branch.share), (1, branch.share)]

    assert [(leaf.state, leaf.bits, leaf.chance) for leaf in leaves(measured_twice(), Listing(), both)] == [
        (["h0", 0, 0], 0, 1 / 16),
        (["h0", 0, 1, "x3"], 1, 3 / 16),
        (["h0", 1, 0], 0, 3 / 16),
        (["h0", 1, 1, "x3"], 1, 9 / 16),
    ]


def test_the_observer_sees_the_start_and_every_step():
    branches = execute(measured_twice(), Listing(), along({"measure1": 1, "measure2": 0}))
    seen = [(branch.name, branch.has_skipped) for branch in branches]
    assert seen == [("prepare", False), ("h0", False), ("measure1", False), ("measure2", False), ("x3", True)]


def test_a_branch_with_no_choice_ends():
    assert list(leaves(measured_twice(), Listing(), lambda *_: [])) == []


@pytest.mark.parametrize(("board", "options"), [(9001, {}), (9002, {"engine": "stream"}), (9003, {"probes": "h0/in"})])
def test_a_stage_is_trimmed_and_calibrated_before_the_first_step(monkeypatch, board, options):
    rounds, fitted = [], Trim.fitted  # Each round of trimming a part ends with this method.
    monkeypatch.setattr(Trim, "fitted", lambda trim, trims: rounds.append(trims) or fitted(trim, trims))
    experiment = Experiment.of(dq.Circuit(1).h(0), dq.Hardware.load("desk"), 1, board=board, **options)
    backend = experiment.backend(None)
    before = len(rounds)
    assert backend.boards.log.trims.keys() >= {"stage/split", "stage/merge"}
    final_state(experiment.program.steps, backend)
    assert len(rounds) == before > 0


def test_a_pipelines_levels_are_set_before_the_first_step():
    """H makes (sin + cos) / sqrt(2), whose peak is 1, as that of sin is."""
    hardware = dq.Hardware(level=0.5, fixed_levels=True, bits=12)
    peaks = Experiment.of(dq.Circuit(1).h(0), hardware, 1).backend(None).boards.peaks
    assert (peaks["h0/drive"], peaks["h0/range"]) == pytest.approx((1, 1))


def test_exact_gates_need_no_levels():
    hardware = dq.Hardware(level=0.5, fixed_levels=True, snr_db=20)
    assert Experiment.of(dq.Circuit(1).h(0), hardware, 1).backend(None).boards.peaks == {}
