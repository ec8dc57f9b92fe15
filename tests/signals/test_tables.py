"""Our CSV and NPZ files, read by us, by pandas and by numpy."""

import io
import pickle
import warnings
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import dsp_qubits as dq
from dsp_qubits import sound
from dsp_qubits.blocks import Decimate, Noise, Oscillator, Playback
from dsp_qubits.cli.main import main
from dsp_qubits.sound import listening
from dsp_qubits.studies.identity import digest

FIXTURES = Path(__file__).parents[1] / "fixtures"
BELL = dq.Circuit(2).h(0).cx(0, 1)
STORED = dq.Signal(np.array([[0.1, -2.5e-7 + 1j, 3], [1 / 3, 0, -1e10j]]), 8000 / 3, -0.25, "µV")
MUTANTS = 100
both = pytest.mark.parametrize("path", ["a.csv", "a.npz"])


@pytest.fixture(autouse=True)
def _in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def awkward(shape, dtype=float):
    """Numbers of any size, with those that text most easily loses."""
    rng, dtype = np.random.default_rng(1), np.dtype(dtype)
    info = np.finfo(dtype)
    parts = rng.normal(size=(*shape, 2)) * 2.0 ** rng.integers(info.minexp, info.maxexp - 4, (*shape, 2))
    parts = parts.astype(info.dtype)
    special = [-0.0, np.inf, -np.inf, np.nan, info.max, info.smallest_subnormal]
    parts.reshape(-1)[:12] = np.repeat(special, 2)[: parts.size]
    return parts.view(dtype)[..., 0] if dtype.kind == "c" else parts[..., 0]


def assert_same_bits(found, expected):
    assert (found.dtype, found.shape) == (expected.dtype, expected.shape)
    assert found.tobytes() == expected.tobytes()


def assert_same(found, expected):
    assert_same_bits(found.samples, expected.samples)
    assert (found.sample_rate, found.start, found.unit) == (expected.sample_rate, expected.start, expected.unit)


@both
@pytest.mark.parametrize("shape", [(1,), (50,), (1, 9), (3, 9), (2, 3, 9)])
@pytest.mark.parametrize("dtype", ["float16", "float32", "float64", "complex64", "complex128"])
def test_a_signal_reads_back_bit_for_bit(path, shape, dtype):
    signal = dq.Signal(awkward(shape, dtype), 1e6 / 3, 1e5 / 7, "V/sqrt(Hz)")
    assert_same(dq.Signal.read(signal.write(path)), signal)


def test_pandas_and_numpy_read_a_csv_file_bit_for_bit():
    signal = dq.Signal(awkward((2, 500), complex), 44_100, -0.1)
    expected = np.column_stack([signal.times, *(part for row in signal.samples for part in (row.real, row.imag))])
    is_old = tuple(map(int, pd.__version__.split(".")[:2])) < (3, 1)
    frame = pd.read_csv(signal.write("a.csv", unit="V"), **({"float_precision": "round_trip"} if is_old else {}))
    assert list(frame)[1:] == [f"samples[{trial}].{part} (V)" for trial in (0, 1) for part in ("real", "imag")]
    assert_same_bits(frame.to_numpy(), expected)
    assert_same_bits(np.loadtxt("a.csv", delimiter=",", skiprows=1), expected)
    assert_same_bits(np.genfromtxt("a.csv", delimiter=",", names=True).view(float).reshape(500, 5), expected)


def test_numpy_reads_an_npz_file_bit_for_bit():
    signal = dq.Signal(awkward((3, 40_000), complex), 44_100, -0.1, "V")
    with np.load(signal.write("a.npz")) as stored:
        assert_same_bits(stored["samples"], signal.samples)
        assert_same_bits(stored["times"], signal.times)
        assert [stored[name] for name in ("sample_rate", "start", "unit", "version")] == [44_100, -0.1, "V", 1]


@pytest.mark.parametrize("suffix", ["csv", "npz"])
def test_files_of_version_1_keep_opening_and_are_still_what_is_written(suffix):
    assert_same(dq.Signal.read(FIXTURES / f"signal-v1.{suffix}"), STORED)
    state = dq.State.read(FIXTURES / f"state-v1.{suffix}")
    assert (state.frequencies, state.plan.encoding) == ([300, 500], "quadrature")
    np.testing.assert_allclose(state.amplitudes(), [0.6, 0, 0, 0.8j], atol=1e-15)
    assert STORED.write("a.csv").read_bytes() == (FIXTURES / "signal-v1.csv").read_bytes()


@both
def test_record_writes_what_simulate_gives(path):
    noise = Noise(rms=0.1)(name="hiss")
    wires = {"I/Q": Oscillator(frequency=100)() + 1j * noise, "=level": abs(noise)}
    options = {"duration": 0.3, "sample_rate": 48_000, "seed": 1, "trials": 3, "probe": ["hiss"]}
    dq.record(wires, path, **options)
    for name, signal in dq.simulate(wires, **options).items():
        assert_same(dq.Signal.read(path, name), signal)
    with pytest.warns(UserWarning, match="none was chosen, so 'I/Q' is read"):
        dq.Signal.read(path)
    slow = Decimate(factor=3)(noise)
    pair = dq.Signal.read(dq.record([slow, 2 * slow], path, 0.01, seed=1, unit="V"))
    assert_same(pair, dq.Signal(dq.simulate(slow, 0.01, seed=1).samples * (1 + 2j), 16_000, unit="V"))
    assert dq.Signal.read(dq.record([1j, 2], path, 1, 1), "out 1").samples.tolist() == [2]
    with pytest.raises(dq.InputError, match="must have one rate, got 48000 and 16000 Hz"):
        dq.record({"a": noise, "b": slow, "c": noise}, path, 0.01)


@both
def test_a_failed_record_leaves_the_earlier_file(path):
    before = STORED.write(path).read_bytes()
    with pytest.raises(dq.InputError, match="began as real and went on as complex"):
        dq.record(Playback(source=iter([np.ones(2048), np.full(2048, 1j)]))(), path, 1)
    assert [file.read_bytes() for file in Path().iterdir()] == [before]


def test_users_text_stays_text():
    dq.record({"=1+1": 1, '@a,"b"': 2, "-x": 3}, "a.csv", 1, 1, unit='=2,"c"')
    assert list(pd.read_csv("a.csv"))[1:] == [f'\'{name} (=2,"c")' for name in ("=1+1", '@a,"b"', "-x")]
    assert_same(dq.Signal.read("a.csv", '@a,"b"'), dq.Signal([2], 1, unit='=2,"c"'))


@pytest.mark.parametrize(
    ("write", "message"),
    [
        (lambda: STORED.write("a.mat"), r"\.wav or \.flac, or in \.csv or \.npz"),
        (lambda: STORED.write("a.csv", "pcm16"), "format applies to a .wav"),
        (lambda: STORED[0].write("a.wav", unit="V"), "unit applies to a .csv"),
        (lambda: STORED.write("a.csv", unit="a\nb"), "unit must be a short line"),
        (lambda: STORED.between(0, 0).write("a.npz"), "no samples"),
        (lambda: dq.Signal(np.zeros((20_000, 1)), 1).write("a.csv"), "16,384 columns .* an .npz file"),
        (lambda: dq.record({"x[0]": 1}, "a.csv", 1), "cannot have a wire called"),
        (lambda: dq.record({"times": 1}, "a.npz", 1), "cannot have a wire called"),
        (lambda: dq.record({7: 1}, "a.npz", 1), "must be a short line of text, got 7"),
        (lambda: dq.record(1, "a.csv", 1, trails=2), "did you mean 'trials'"),
        (lambda: dq.record(1, "a.wav", 1, trials=2), "trials applies to a .csv"),
        (lambda: dq.run(BELL).state.write("a.csv", carrier=True), "carrier applies to a .wav"),
    ],
)
def test_what_a_file_cannot_hold_is_refused(write, message):
    with pytest.raises(dq.InputError, match=message):
        write()
    assert not list(Path().iterdir())


def test_a_unit_follows_the_samples():
    Path("scope.csv").write_text("time (s),CH1 (mV)\n0,1\n1,2\n2,3\n")
    volts = dq.Signal.read("scope.csv")
    kept = [volts.between(1), volts.resample(2), 2 * volts, volts / 2, volts - volts, abs(volts), STORED[0].real]
    assert [signal.unit for signal in kept] == [*"VVVVVV", "µV"]
    assert {signal.unit for signal in (volts * volts, volts**2, 1 / volts, volts + dq.Signal([1, 2, 3], 1))} == {"a.u."}
    scaled = dq.Signal.read(dq.Signal([250], 1).write("a.npz"), unit="mV", sample_rate=10)
    assert_same(scaled, dq.Signal([0.25], 10, unit="V"))


def test_a_unit_leaves_the_digest_of_a_stored_sweep_as_it_was():
    assert digest(dq.Signal([1], 1, unit="V")) == digest(dq.Signal([1], 1)) != digest(dq.Signal([1], 2))


def edited(change):
    path = STORED.write("a.csv")
    path.write_bytes(change(path.read_text(encoding="utf-8")).encode("cp1252"))
    return path


def with_rows(change):
    return lambda text: "".join(",".join(row) + "\n" for row in change([line.split(",") for line in text.splitlines()]))


def european(text):
    header, rows = text.replace(",", ";").split("\n", 1)
    return f"Messung;;;;\r\n{header}\r\n" + rows.replace(".", ",").replace("\n", "\r\n") + ";;;;\r\n"


@pytest.mark.parametrize(
    "change",
    [
        european,
        lambda text: european(text).replace("2,5e", "2.5e"),
        lambda text: text.replace(",", "\t").replace(".real", ".REAL"),
        with_rows(lambda rows: [[f'"{cell}"' for cell in row] for row in rows]),
        with_rows(lambda rows: [["note", *row[::-1]] for row in rows]),
    ],
)
def test_a_csv_file_is_read_after_a_spreadsheet_has_saved_it(change):
    assert_same(dq.Signal.read(edited(change)), STORED)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (with_rows(lambda rows: rows[:2] + rows[3:]), "data row 2 .* rows were removed"),
        (with_rows(lambda rows: [row[:-1] for row in rows]), r"but not 'samples\[1\].imag"),
        (with_rows(lambda rows: [row + row[-1:] for row in rows]), "two columns called"),
        (with_rows(lambda rows: rows[:1]), "no rows of samples"),
        (lambda text: text[:-20], "line 4: column 4 is empty"),
        (lambda text: text.replace("3.0,", '"3,000",'), "line 4: column 2 has '3,000', whose mark may part"),
        (lambda text: text.replace("3.0,", "#DIV/0!,"), "line 4: column 2 must be a plain number, got '#DIV/0!'"),
        (lambda text: text.replace("version=1", "version=2"), "format version 2; upgrade"),
        (lambda text: text.replace("sample_rate=", "sample_rate=-"), "sample_rate of a.csv must be above 0"),
    ],
)
def test_a_damaged_csv_file_is_refused_with_the_cause(change, message):
    with pytest.raises(dq.InputError, match=message):
        dq.Signal.read(edited(change))


def test_lost_rows_and_lost_digits_give_a_warning():
    with pytest.warns(UserWarning, match="2 of the 3 rows"):
        later = dq.Signal.read(edited(with_rows(lambda rows: rows[:1] + rows[2:])))
    assert_same(later, STORED.between(1 / STORED.sample_rate))
    with pytest.warns(UserWarning, match="lost digits"):
        dq.Signal.read(edited(lambda text: text.replace("-0.249625", "-0.2496")))


class Trap:
    def __reduce__(self):
        return Path("unpickled").touch, ()


def test_an_npz_file_is_never_unpickled():
    np.savez("a.npz", samples=np.array([Trap()]), sample_rate=1)
    np.savez("b.npz", samples=[1.0], sample_rate=np.array(Trap()))
    Path("c.npz").write_bytes(pickle.dumps(Trap()))
    for path, message in [("a.npz", "pickled"), ("b.npz", "pickled"), ("c.npz", "not an NPZ file")]:
        with pytest.raises(dq.InputError, match=message):
            dq.Signal.read(path)
    assert not Path("unpickled").exists()


def test_sizes_are_checked_before_any_samples_are_unpacked(monkeypatch):
    np.savez_compressed("a.npz", samples=np.zeros(2**20))
    with zipfile.ZipFile("b.npz", "w") as archive, archive.open("samples.npy", "w") as member:
        np.lib.format.write_array_header_1_0(member, {"descr": "<f8", "fortran_order": False, "shape": (10**12,)})
    monkeypatch.setenv("DSP_QUBITS_MEMORY", "4MiB")
    monkeypatch.delattr(np.lib.format, "read_array")
    for path, message in [("a.npz", "would need 16 MiB"), ("b.npz", "does not fit its size")]:
        with pytest.raises(dq.InputError, match=message):
            dq.Signal.read(path, sample_rate=1)


def test_an_npz_file_from_numpy_is_read():
    np.savez_compressed("a.npz", v=np.array([1, 2], ">i2"), sample_rate=8000)
    assert_same(dq.Signal.read("a.npz"), dq.Signal([1, 2], 8000))
    np.savez("a.npz", [1.0])
    with pytest.raises(dq.InputError, match="give it in Hz"):
        dq.Signal.read("a.npz")


def mutated(data, rng):
    data = bytearray(data)
    for _ in range(rng.integers(1, 4)):
        at = rng.integers(min(len(data), 128) if rng.random() < 0.3 else len(data))
        new = [rng.bytes(1), b"\xff\xff\xff\xff", b"9" * rng.integers(1, 20), b"", b"-", b"\0", b"O", b"U", b"(1,)"]
        new = new[rng.integers(len(new))]
        data[at : at + (len(new) if rng.random() < 0.8 else rng.integers(3))] = new
    return bytes(data)


def with_a_mutated_array(data, rng):
    """The archive is sound, so that its checksums do not hide the array's faults."""
    with zipfile.ZipFile(io.BytesIO(data)) as old, zipfile.ZipFile(out := io.BytesIO(), "w", rng.choice([0, 8])) as new:
        victim = rng.choice(old.namelist())
        for name in old.namelist():
            new.writestr(name, mutated(old.read(name), rng) if name == victim else old.read(name))
    return out.getvalue()


@pytest.mark.parametrize(("suffix", "mutate"), [("npz", mutated), ("npz", with_a_mutated_array), ("csv", mutated)])
@pytest.mark.parametrize("kind", [dq.Signal, dq.State])
def test_a_mutated_file_is_read_or_refused(kind, suffix, mutate):
    original, rng = FIXTURES / f"{kind.__name__.lower()}-v1.{suffix}", np.random.default_rng(1)
    expected, path, refused = kind.read(original), Path(f"a.{suffix}"), 0
    for _ in range(MUTANTS):
        path.write_bytes(mutate(original.read_bytes(), rng))
        try:
            with warnings.catch_warnings(action="ignore", category=UserWarning):
                found = kind.read(path)
        except dq.InputError:
            refused += 1
        else:
            if (suffix, mutate) == ("npz", mutated):  # Its checksums leave no change unseen.
                assert_same_bits(found.samples, expected.samples)
    assert MUTANTS / 4 < refused < MUTANTS


@both
@pytest.mark.parametrize(
    "hardware", [{}, {"snr_db": 30, "oversample": 2}, {"encoding": "quadrature", "frequencies": [300, 500]}]
)
def test_a_state_reads_back_bit_for_bit(path, hardware):
    state = dq.run(BELL.copy().t(0), dq.Hardware(**hardware), seed=1).state
    found = dq.State.read(state.write(path).path)
    assert_same_bits(found.samples, state.samples)
    assert found.plan == state.plan
    assert_same(dq.Signal.read(path), state.signal)


@both
def test_a_state_may_be_written_for_longer_and_at_another_pitch(path):
    state = dq.State.from_amplitudes([0.6, 0.8])
    assert state.write(path, pitch=100, duration=0.05).frequencies == (100,)
    assert_same(dq.Signal.read(path), dq.Signal(np.tile(state.frame(), 5), 400))
    assert dq.State.read(path).frequencies == [100]
    with pytest.raises(dq.InputError, match=r"no plan of a state.*from_signal"):
        dq.State.read(state.signal.write(path))


@both
def test_whatever_takes_a_file_of_samples_takes_these(path, capsys):
    signal = dq.Signal(np.arange(6).reshape(2, 3), 8)
    assert_same(dq.simulate(Playback(source=signal.write(path))(), sample_rate=8, trials=2), signal)
    Path("bell.qasm").write_text(BELL.to_qasm())
    assert main(["run", "bell.qasm", "--wav", path, "--record", f"wire{path}", "--duration", "0.02"]) == 0
    assert dq.Signal.read(f"wire{path}").samples.max() == pytest.approx(0.5**0.5)
    capsys.readouterr()
    for command in (["decode", path, "--like", path], ["compare", f"wire{path}", "bell.qasm"]):
        assert main(command) == 0
        assert "fidelity 1.000000" in capsys.readouterr().out
    state = dq.State.read(path)
    assert listening.sound_of(path).duration == pytest.approx(3, abs=0.01)  # A state loops; its frame would click.
    dq.Signal.read(sound.transmit(state, "sent.wav").path).write(path)
    assert sound.decode(path, like=state).fidelity > 0.999999
