"""A limit on the size of a file stands in for the disk: the system takes bytes up to it, and refuses the next."""

import os
from contextlib import contextmanager
from functools import cache
from pathlib import Path

import numpy as np
import pytest

import dsp_qubits as dq
from dsp_qubits.base import files
from dsp_qubits.base.tables import write_csv
from dsp_qubits.report import write_report
from dsp_qubits.report.figures import new_figure, save_figure
from dsp_qubits.sound import export_stages
from dsp_qubits.spice import export_spice

resource = pytest.importorskip("resource")

FLIP = dq.Circuit(1).x(0)
NOISE = dq.Signal(np.random.default_rng(1).uniform(-0.5, 0.5, 4200), 8000)  # More than one block of FLAC.
RUN = cache(lambda: dq.run(dq.Circuit(1), shots=0, seed=1))
FIGURE = cache(lambda: new_figure(size=(0.6, 0.6), subplot_kw={"xticks": [], "yticks": []})[0])

# Each writer, with how many sizes of disk it is tried on. Those that draw or run take longer.
WRITERS = {
    "wav": (lambda: NOISE.write("a.wav", format="pcm24"), 100),
    "flac": (lambda: NOISE.write("a.flac"), 200),
    "labels": (lambda: export_stages({"long " * 200: RUN().state}, "a.wav", duration=0.004), 20),
    "csv": (lambda: write_csv("a.csv", ["x"], [[1.5], [2.5]]), 100),
    "signal csv": (lambda: NOISE.write("a.csv"), 10),
    "npz": (lambda: NOISE.write("a.npz"), 100),
    "toml": (lambda: dq.Hardware(bits=8).write("a.toml"), 20),
    "netlist": (lambda: export_spice(FLIP, "a.cir", "bench", seed=1, parts="a.csv"), 4),
    "svg": (lambda: dq.draw(FLIP, "a.svg", kind="circuit"), 20),
    "png": (lambda: save_figure(FIGURE(), "a.png"), 4),
    "pdf": (lambda: save_figure(FIGURE(), "a.pdf"), 4),
    "html": (lambda: write_report(dq.Circuit(1), RUN(), "a.html"), 1),
}


@pytest.fixture(autouse=True)
def _in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@contextmanager
def full_at(size):
    before = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, before[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, before)


def contents():
    return {path.name: path.read_bytes() for path in Path().iterdir()}


@pytest.mark.parametrize("name", WRITERS)
def test_a_full_disk_is_an_error_that_names_the_file_and_keeps_the_earlier_one(name):
    write, tries = WRITERS[name]
    write()
    largest = max(map(len, contents().values()))
    for file in contents():
        Path(file).write_text("earlier")
    earlier = contents()
    every = os.environ.get("EVERY_BYTE") and tries >= 20
    for size in range(largest) if every else {*np.linspace(largest - 1, 0, tries, dtype=int).tolist()}:
        with pytest.raises(OSError, match="File too large") as caught, full_at(size):
            write()
        assert caught.value.filename in earlier
        assert contents() == earlier


def test_an_error_that_the_disk_reports_late_keeps_the_earlier_file(monkeypatch):
    def refuse(_):
        raise OSError(28, "No space left on device")

    files.write_text("a.txt", "earlier")
    monkeypatch.setattr(os, "fsync", refuse)  # As a network drive does, which takes a write before it has the room.
    with pytest.raises(OSError, match=r"No space left on device: 'a\.txt'"):
        files.write_text("a.txt", "later")
    assert contents() == {"a.txt": b"earlier"}


def test_a_sweep_on_a_full_disk_keeps_its_whole_points_and_goes_on_later():
    def swept(*values):
        return dq.sweep(lambda x: x / 7, {"x": values}, seed=1, out=".")

    swept(1)
    earlier, rows = contents(), swept(1, 2, 3).rows
    whole = contents()["sweep.jsonl"]
    for size in range(len(earlier["sweep.jsonl"]), len(whole), 1 if os.environ.get("EVERY_BYTE") else 7):
        for name, data in earlier.items():
            Path(name).write_bytes(data)
        with pytest.raises(OSError, match=r"File too large: .*sweep\.jsonl"), full_at(size):
            swept(1, 2, 3)
        assert contents() == earlier | {"sweep.jsonl": whole[: whole.rindex(b"\n", 0, size) + 1]}
        assert swept(1, 2, 3).rows == rows
