"""The memory that work may take, on made-up trees of control groups."""

import os

import pytest

import dsp_qubits as dq
from dsp_qubits.base import memory

MIB = 2**20


@pytest.fixture(autouse=True)
def _empty_root(tmp_path, monkeypatch):
    monkeypatch.setattr(memory, "_ROOT", tmp_path)
    monkeypatch.delenv(memory.OVERRIDE, raising=False)
    memory._detected.cache_clear()
    yield
    memory._detected.cache_clear()


@pytest.mark.parametrize(
    ("groups", "limits"),
    [
        (
            "0::/slurm/job/step",
            {"slurm/job/step/memory.max": "max", "slurm/job/memory.max": 64 * MIB, "memory.max": 99 * MIB},
        ),
        ("0::/a/b", {"a/b/memory.max": 64 * MIB, "a/memory.max": 99 * MIB, "other/memory.max": MIB}),
        (
            "5:cpu:/x\n4:memory,hugetlb:/job\n0::/",
            {"memory/job/memory.limit_in_bytes": 64 * MIB, "memory/memory.limit_in_bytes": 2**63},
        ),
        ("4:memory:/docker/seen-from-the-host", {"memory/memory.limit_in_bytes": 64 * MIB}),
        ("garbled", {"memory.max": 64 * MIB}),
    ],
)
def test_the_tightest_group_around_the_process_counts(tmp_path, groups, limits):
    files = {"proc/self/cgroup": groups} | {f"sys/fs/cgroup/{name}": limit for name, limit in limits.items()}
    for name, text in files.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(f"{text}\n")
    assert memory.installed() == 64 * MIB


def test_a_system_without_sysconf_has_its_real_memory(monkeypatch):
    pytest.importorskip("psutil")
    physical = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
    monkeypatch.delattr(os, "sysconf")
    assert memory.installed() == pytest.approx(physical, rel=0.01)


@pytest.mark.parametrize(
    ("text", "size"), [("8GiB", 2**33), ("1.5 g", 3 * 2**29), ("500MB", 5e8), ("4096", 4096), ("9T", 9 * 2**40)]
)
def test_the_environment_overrides_it(monkeypatch, text, size):
    monkeypatch.setenv(memory.OVERRIDE, text)
    assert memory.installed() == size


@pytest.mark.parametrize(
    ("text", "message"), [("1MiB", "DSP_QUBITS_MEMORY allows 1 MiB"), ("lots", "must be a size"), ("0", "above zero")]
)
def test_a_run_heeds_the_override(monkeypatch, text, message):
    monkeypatch.setenv(memory.OVERRIDE, text)
    with pytest.raises(dq.InputError, match=message):
        dq.run(dq.ghz(20))
