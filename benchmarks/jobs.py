"""The benchmark jobs. Each checks its answer, and yields its rows."""

import compileall
import itertools
import math
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import numpy as np
import scipy.fft
from harness import Row, beside_peer, check, in_new_process, least, side_by_side, timed
from scipy.special import hyp1f1

import dsp_qubits as dq
from dsp_qubits.blocks import VCO, Decimate, Delay, Integrator, LockIn, LowPass, Noise, Oscillator
from dsp_qubits.signals import AudioFile
from dsp_qubits.simulator.execute import execute
from dsp_qubits.simulator.experiment import Experiment

ONE_WIRE = dq.Hardware(layout="one")


def lockin_chain() -> tuple[dq.Wire, dq.Wire]:
    wire = Oscillator(frequency=1000)() * Oscillator(frequency=250)() + Noise(rms=0.01)()
    return LockIn(frequency=1250, time_constant=0.05, order=4)(wire)


def decimated_lockin() -> list[dq.Wire]:
    return [Decimate(factor=480)(wire) for wire in lockin_chain()]


def phase_locked_loop() -> dq.Wire:
    """The loop of `by_hand.py`."""
    back = dq.Feedback()
    error = LowPass(cutoff=200)(Oscillator(frequency=1010)() * Delay(samples=1)(back))
    control = error + Integrator(gain=60)(error)
    back.connect(VCO(frequency=1000, gain=100)(control))
    return control


def teleportation(*, deferred: bool) -> dq.Circuit:
    circuit = dq.Circuit(3, 2).u(1, 2, 3, 0).h(1).cx(1, 2).cx(0, 1).h(0)
    if deferred:
        return circuit.cx(1, 2).cz(0, 2).measure(0, 0).measure(1, 1)
    circuit.measure(0, 0).measure(1, 1)
    with circuit.when(1):
        circuit.x(2)
    with circuit.when(0):
        circuit.z(2)
    return circuit


def layers(qubits: int, count: int) -> dq.Circuit:
    """A complex state, then `count` gates that walk along the qubits."""
    circuit = dq.Circuit(qubits).rx(1, 0)
    for gate in range(count):
        qubit = gate // 2 % qubits
        if gate % 2:
            circuit.cx(qubit, (qubit + 1) % qubits)
        else:
            circuit.u(1, 2, 3, qubit)
    return circuit


def fft_pair(data: np.ndarray) -> float:
    # OpenBLAS's complex product leaves the AVX registers in use, which on Intel processors would make this baseline
    # over twice as slow. Any of numpy's vectorised loops releases them.
    np.add(np.ones(64), np.ones(64))
    return least(lambda: scipy.fft.ifft(scipy.fft.fft(data, workers=1), workers=1), 2)


def gate_and_fft(
    start: Callable[[], dq.Circuit], add: Callable[[dq.Circuit], object], hardware: dq.Hardware
) -> tuple[float, float]:
    """The time that each gate of `add` puts on a run, and that of an FFT and its inverse over the state's samples."""
    short, long = start(), start()
    add(long)
    result = dq.run(long, hardware, seed=1)
    check(result.fidelity > (0.5 if hardware.faults else 1 - 1e-9), "the fidelity of the timed gates")
    data = np.random.default_rng(0).normal(size=(len(result.state.samples), 2)).view(complex).ravel()
    without, with_gates, pair = side_by_side(
        lambda: dq.run(short, hardware, shots=0, seed=1).seconds,
        lambda: dq.run(long, hardware, shots=0, seed=1).seconds,
        partial(fft_pair, data),
    )
    return (with_gates - without) / (len(long.operations) - len(short.operations)), pair


def ghz() -> Iterator[Row]:
    def seconds(answer: dict[str, float]) -> float:
        check(answer["infidelity"] < 1e-6, "GNU Radio's GHZ state")
        return answer["build_seconds"] + answer["run_seconds"]

    check(dq.run(dq.ghz(12)).fidelity > 1 - 1e-9, "our GHZ state")
    theirs, (ours,) = beside_peer("gnuradio_ghz.py --qubits 12", seconds, lambda: dq.run(dq.ghz(12)))
    yield Row("GHZ-12, built and run / GNU Radio", ours, theirs, must=1 / 50, goal=1 / 300)


def noisy_trials() -> Iterator[Row]:
    law = 15 / 16 * hyp1f1(1, 17, -16 / 4e-3)

    def seconds(answer: dict[str, float]) -> float:
        check(0.6 < answer["infidelity"] / law < 1.2, "GNU Radio's noisy GHZ state")
        return answer["seconds_per_trial"]

    jobs = {
        precision: partial(dq.run, dq.ghz(4), dq.Hardware(snr_db=30, precision=precision), trials=10_000, seed=1)
        for precision in ("double", "single")
    }
    check(all(abs(1 - job().fidelity - law) < 4 * job().fidelity_error for job in jobs.values()), "our noisy GHZ state")
    theirs, times = beside_peer("gnuradio_ghz.py --snr-db 30 --trials 10000", seconds, *jobs.values())
    for precision, ours in zip(jobs, times, strict=True):
        name = f"Noisy GHZ-4, per trial, {precision} precision / GNU Radio"
        yield Row(name, ours / 10_000, theirs, must=1 / 8, goal=1 / 15)


def lockin() -> Iterator[Row]:
    def seconds(answer: dict[str, float]) -> float:
        check(abs(answer["amplitude"] - 0.5) < 1e-3, "GNU Radio's lock-in")
        return answer["seconds"]

    job = partial(dq.simulate, lockin_chain(), 2**22 / 48_000, seed=1)
    check(abs(math.hypot(*(signal.samples[-1] for signal in job())) - 0.5) < 1e-3, "our lock-in")
    theirs, (ours,) = beside_peer("gnuradio_lockin.py", seconds, job)
    yield Row("Lock-in chain, 2**22 samples / GNU Radio", ours, theirs, must=1 / 2, goal=1 / 4)


def loop() -> Iterator[Row]:
    from peers import by_hand

    ours, theirs = partial(dq.simulate, phase_locked_loop(), 10), partial(by_hand.phase_locked_loop, 480_000, 1010.0)
    check(all(abs(np.mean(np.asarray(job())[24_000:]) - 0.1) < 1e-4 for job in (ours, theirs)), "the locked loops")
    times = side_by_side(partial(timed, ours), partial(timed, theirs), rounds=15)
    yield Row("Ten seconds of a PLL, once compiled / by hand in Numba", *times, must=3, goal=1.2)
    code = "import jobs; print(jobs.timed(lambda: jobs.dq.simulate(jobs.phase_locked_loop(), 0.001)))"
    first = float(subprocess.check_output([sys.executable, "-c", code], cwd=Path(__file__).parent))
    yield Row("The PLL's first compile, in a new process / 5 s", first, 5, must=1)


def small_gates() -> Iterator[Row]:
    from peers import by_hand

    circuit = dq.Circuit(3)
    for layer in range(300):
        circuit.h(layer % 3).cx(layer % 3, (layer + 1) % 3)
    hardware, seeds = dq.Hardware.load("ad633"), itertools.count()
    check(0.2 < dq.run(circuit, hardware, seed=1).fidelity < 1, "the fidelity after 600 gates")
    *ours, theirs = side_by_side(
        lambda: timed(lambda: dq.run(circuit, hardware, seed=next(seeds))),
        lambda: timed(lambda: dq.run(circuit, hardware, seed=next(seeds), trials=2)),
        lambda: timed(lambda: by_hand.imperfect_gates(300)),
    )
    yield Row("600 gates on 3 qubits, `ad633`, one trial / by hand in numpy", ours[0], theirs, must=1.5, goal=0.3)
    yield Row("The same with two trials / one trial by hand", ours[1], theirs, must=3, goal=0.6)


def boards() -> Iterator[Row]:
    from peers import stage_by_hand

    circuit, gates, numbers = dq.Circuit(4), stage_by_hand.rotations_and_cnots(4, 60), itertools.count(1)
    for k in range(30):
        circuit.u(0.1 + k / 100, k, 2 * k, k % 4).cx(k % 4, (k + 1) % 4)
    theirs = stage_by_hand.Stage(4, seed=1).run(gates)
    for preset, bounds in (("hybrid", ((7, 4), (2.5, 1))), ("bench", ((12, 8), (4, 2)))):
        job = partial(dq.run, circuit, dq.Hardware.load(preset))
        check(job(board=0, seed=1).state.fidelity(theirs) > 0.9, f"the state after 60 gates on {preset}")
        new, same, baseline = side_by_side(
            lambda job=job: timed(partial(job, board=next(numbers), seed=1)),
            lambda job=job: least(lambda: job(board=0, seed=next(numbers)), 1),
            lambda: least(lambda: stage_by_hand.Stage(4, seed=1).run(gates), 2),
        )
        for name, ours, bound in zip(("a new board", "the same board again"), (new, same), bounds, strict=True):
            yield Row(f"60 gates on 4 qubits, `{preset}`, {name} / by hand in numpy", ours, baseline, "s", *bound)


def branches() -> Iterator[Row]:
    hardware = dq.Hardware.load("ad633")
    jobs = [
        partial(dq.run, teleportation(deferred=deferred), hardware, trials=200, seed=1) for deferred in (False, True)
    ]
    check(all(0.99 < job().branch_fidelity < 1 for job in jobs), "the teleported states")
    times = side_by_side(*(partial(timed, job) for job in jobs))
    yield Row("Teleportation, `ad633`, 200 trials / with its measurements deferred", *times, must=6, goal=2)


def density_matrix() -> Iterator[Row]:
    for qubits, trials in ((4, 10_000), (10, 1000)):
        job = partial(dq.run, dq.ghz(qubits), dq.Hardware(snr_db=30), trials=trials, seed=1)
        result = job()
        corners = result.density_matrix()[np.ix_([0, -1], [0, -1])]
        check(abs(corners.sum() / 2 - result.fidelity) < 1e-9, "the fidelity in the density matrix")
        times = side_by_side(partial(timed, result.density_matrix), partial(timed, job))
        yield Row(f"The density matrix of noisy GHZ-{qubits}, {trials:,} trials / the run", *times, must=3)


def ideal_gates() -> Iterator[Row]:
    for n in (16, 18, 20, 22):
        sets: dict[str, Callable[[dq.Circuit], object]] = {
            "u": lambda circuit, n=n: [circuit.u(1, 2, 3, qubit) for qubit in range(n)],
            "cx": lambda circuit, n=n: [circuit.cx(qubit, (qubit + 1) % n) for qubit in range(n)],
        }
        for name, add in sets.items():
            ours, pair = gate_and_fft(partial(layers, n, 0), add, ONE_WIRE)
            yield Row(f"Ideal `{name}`, {n} qubits, complex / FFT pair", ours, pair, must=1.5, goal=0.5)


def ad633_gates() -> Iterator[Row]:
    hardware, qubits = dq.Hardware.load("ad633"), (0, 4, 9, 12)
    for kind, start in (("real", partial(dq.Circuit, 14)), ("complex", partial(layers, 14, 0))):
        ours, pair = gate_and_fft(start, lambda circuit: [circuit.h(qubit) for qubit in qubits], hardware)
        yield Row(f"`ad633` `h`, 14 qubits, {kind} / FFT pair", ours, pair, must=12, goal=4)
        ours, pair = gate_and_fft(start, lambda circuit: [circuit.cx(qubit, qubit + 1) for qubit in qubits], hardware)
        yield Row(f"`ad633` `cx`, 14 qubits, {kind} / FFT pair", ours, pair, must=24, goal=8)


def hybrid_gates() -> Iterator[Row]:
    """The record grows with the circuit, so each gate is timed as the run walks through it, with its trimming."""
    hardware, seeds = dq.Hardware.load("hybrid"), itertools.count()
    for name, width, must, goal in (("h", 1, 12, 4), ("cx", 2, 24, 8)):
        circuit = dq.Circuit(14)
        for qubit in (0, 4, 9, 12):
            getattr(circuit, name)(*range(qubit, qubit + width))
        check(dq.run(circuit, hardware, shots=0, seed=1).fidelity > 0.99, "the fidelity of the timed gates")

        def gate(circuit: dq.Circuit = circuit) -> float:
            experiment = Experiment.of(circuit, hardware, next(seeds))
            steps = execute(experiment.program.steps, experiment.backend(None))
            next(steps)  # The preparation.
            return timed(lambda: list(steps)) / len(circuit.operations)

        experiment = Experiment.of(circuit, hardware, 0)
        data = np.ones(experiment.record.frames * experiment.plan.frame_size, complex)
        times = side_by_side(gate, partial(fft_pair, data))
        yield Row(f"`hybrid` `{name}`, 14 qubits / FFT pair of its record", *times, must=must, goal=goal)


def shor() -> Iterator[Row]:
    compileall.compile_dir(Path(dq.__file__).parent, quiet=1)  # As pip does, and has done for the baseline.
    job = partial(subprocess.check_output, [sys.executable, "-m", "dsp_qubits", "shor", "21"])
    check(b"3 x 7" in job(), "the factors of 21")
    baseline = least(partial(subprocess.check_output, [sys.executable, "-c", "import numpy, scipy.fft"]), 9)
    yield Row("`shor 21`, whole process / importing numpy and scipy.fft", least(job, 9), baseline, must=2.5, goal=1.5)


def memory() -> Iterator[Row]:
    setup = "from jobs import *; dq.run(layers(16, 2))"
    peak = 0
    for gates in (10, 100):
        before, after = in_new_process(f"assert dq.run(layers(22, {gates}), ONE_WIRE).fidelity > 1 - 1e-9", setup)
        peak = max(peak, after)
        yield Row(f"Memory added by 22 qubits, {gates} gates / one window", after - before, 16 * 2**22, "MB", 10, 4)
    yield Row("The same, whole process / one window", peak, 16 * 2**22, "MB", 10, 4)
    with tempfile.TemporaryDirectory() as folder:
        code = f"dq.record(lockin_chain(), {folder + '/hour.wav'!r}, 3600, seed=1)"
        _, peak = in_new_process(code, "from jobs import lockin_chain")
        last = AudioFile(folder + "/hour.wav").read(3600 * 48_000 - 1, 1)
        check(abs(last[0] + 0.5j) < 1e-3, "the last sample of the hour")
    yield Row("An hour of the lock-in chain to a file / 200 MB", peak, 2e8, "MB", 1)
    code = "*_, (i, q) = dq.stream(decimated_lockin(), 3600, seed=1); assert abs(q.samples[-1] + 0.5) < 1e-3"
    _, peak = in_new_process(code, "from jobs import decimated_lockin")
    yield Row("An hour of the lock-in chain, decimated / 300 MB", peak, 3e8, "MB", 1)
    _, peak = in_new_process("assert 0.98 < dq.run(dq.ghz(12), dq.Hardware(snr_db=30), trials=10_000).fidelity < 0.99")
    yield Row("10,000 noisy trials of GHZ-12 / 1 GB", peak, 1e9, "MB", 1)


def scaling() -> Iterator[Row]:
    noisy = dq.Hardware(snr_db=30)
    jobs: dict[str, Callable[[int], object]] = {
        "gates": lambda scale: dq.run(layers(10, 500 * scale)),
        "trials": lambda scale: dq.run(dq.ghz(4), noisy, trials=20_000 * scale),
        "duration": lambda scale: sum(1 for _ in dq.stream(lockin_chain(), 60 * scale)),
    }
    for name, job in jobs.items():
        # Ten short runs in a row last as long as the long one, and so have no more luck with a quiet moment.
        long, ten_short = side_by_side(
            partial(timed, partial(job, 10)), partial(timed, lambda job=job: [job(1) for _ in range(10)]), rounds=9
        )
        yield Row(f"Ten times the {name} / once", long, ten_short / 10, must=11)
    wide = dq.Circuit(10)
    for qubit in range(10):
        wide.h(qubit)
    added = least(lambda: dq.run(wide, shots=100_000)) - least(lambda: dq.run(wide, shots=0))
    yield Row("100,000 shots on 10 qubits / 20 ms", added, 0.02, must=1)


def aer() -> Iterator[Row]:
    """For scale only: a state-vector simulator makes no waveform."""
    try:
        from qiskit import QuantumCircuit
        from qiskit_aer import AerSimulator
    except ImportError:
        simulator = None
    else:
        simulator = AerSimulator(method="statevector")
    for name, circuit in {
        "GHZ-12": dq.ghz(12),
        "GHZ-24": dq.ghz(24),
        "200 gates on 20 qubits": layers(20, 199),
    }.items():
        check(dq.run(circuit, ONE_WIRE).fidelity > 1 - 1e-9, name)
        theirs = None
        if simulator is not None:
            twin = QuantumCircuit(circuit.qubits)
            for gate in circuit.operations:
                getattr(twin, gate.name)(*gate.parameters, *gate.qubits)
            twin.measure_all()
            theirs = least(lambda twin=twin: simulator.run(twin, shots=1024).result(), 3)
            counts, state = simulator.run(twin).result().get_counts(), dq.run(circuit, ONE_WIRE).state
            check(state.probabilities()[[int(key, 2) for key in counts]].min() > 1e-12, f"Aer's {name}")
        yield Row(f"{name} on one wire / Qiskit Aer", least(partial(dq.run, circuit, ONE_WIRE), 3), theirs)


JOBS = (
    ghz,
    noisy_trials,
    lockin,
    loop,
    small_gates,
    boards,
    branches,
    density_matrix,
    ideal_gates,
    ad633_gates,
    hybrid_gates,
    shor,
    memory,
    scaling,
    aer,
)
