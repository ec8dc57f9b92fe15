"""Numba's cache can only save time: whatever is wrong with it, the function works."""

import errno
import runpy

import numba
import pytest
from numba.core.caching import IndexDataCacheFile

SOURCE = """
from dsp_qubits.base.compiled import compiled

@compiled("i8(i8)")
def double(x):
    return 2 * x
"""


@pytest.fixture
def load(tmp_path, monkeypatch):
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path / "cache"))
    (tmp_path / "kernel.py").write_text(SOURCE)
    return lambda: runpy.run_path(str(tmp_path / "kernel.py"))["double"]


@pytest.mark.parametrize("ending", ["nbi", "nbc"])
@pytest.mark.parametrize("damage", [lambda data: b"", lambda data: data[: len(data) // 2], lambda data: b"nonsense"])
def test_a_broken_cache_is_mended(load, tmp_path, ending, damage):
    load()
    (path,) = tmp_path.glob(f"cache/**/*.{ending}")
    path.write_bytes(damage(path.read_bytes()))
    assert load()(21) == 42
    assert sum(load().stats.cache_hits.values()) == 1


def test_a_full_disk_costs_one_compile(load, monkeypatch):
    def full(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(IndexDataCacheFile, "_open_for_write", full)
    double = load()
    assert (double(21), double.stats.cache_path is not None) == (42, True)
