"""Timing, memory and peers for the benchmarks."""

import json
import os
import subprocess
import sys
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

PEERS = Path(__file__).resolve().parent / "peers"
PEER_PYTHON = os.environ.get("PEER_PYTHON", "/usr/bin/python3")


@dataclass
class Row:
    """One job beside its baseline. `ratio` is ours over the baseline, so less is better."""

    job: str
    ours: float
    baseline: float | None
    unit: str = "s"
    must: float | None = None
    goal: float | None = None
    spread: tuple[float, float] | None = None
    """The least and the greatest ratio of several runs."""

    @classmethod
    def of_runs(cls, rows: Sequence["Row"]) -> "Row":
        """The run with the median ratio, which is the one that is judged, and the range of all."""
        ranked = sorted(rows, key=lambda row: row.ratio or row.ours)
        low, high = ranked[0].ratio, ranked[-1].ratio
        return replace(ranked[len(rows) // 2], spread=(low, high) if low and high and len(rows) > 1 else None)

    @property
    def ratio(self) -> float | None:
        return None if self.baseline is None else self.ours / self.baseline

    @property
    def verdict(self) -> str:
        if self.ratio is None:
            return "no peer"
        if self.must is None:
            return ""
        return "MISSED" if self.ratio > self.must else "goal" if self.goal and self.ratio <= self.goal else "met"

    def __str__(self) -> str:
        cells = [self.job, self._amount(self.ours), self._amount(self.baseline)]
        ratio = " to ".join(dict.fromkeys(map(self._times, self.spread or [self.ratio])))
        return "| " + " | ".join([*cells, ratio, self._times(self.must), self._times(self.goal), self.verdict]) + " |"

    def _amount(self, value: float | None) -> str:
        if value is None:
            return ""
        if self.unit == "MB":
            return f"{value / 1e6:.0f} MB"
        scale, unit = next(((s, u) for s, u in ((1, "s"), (1e-3, "ms")) if value >= s), (1e-6, "µs"))
        return f"{value / scale:.3g} {unit}"

    @staticmethod
    def _times(ratio: float | None) -> str:
        return "" if ratio is None else f"1/{1 / ratio:.3g}" if ratio < 0.34 else f"{ratio:.3g}"


HEADER = "| Job | Ours | Baseline | Ratio | Must | Goal | |\n|---|--:|--:|--:|--:|--:|---|"


def least(job: Callable[[], object], repeats: int = 5) -> float:
    """The least time of several calls, after one to warm up."""
    job()
    return min(timed(job) for _ in range(repeats))


def side_by_side(*jobs: Callable[[], float], rounds: int = 5) -> list[float]:
    """The least of the times that each job reports. They take turns, so that a slow spell of the machine hits all."""
    return [min(times) for times in zip(*([job() for job in jobs] for _ in range(rounds)), strict=True)]


def timed(job: Callable[[], object]) -> float:
    started = time.perf_counter()
    job()
    return time.perf_counter() - started


def check(condition: object, what: str) -> None:
    if not condition:
        sys.exit(f"wrong answer: {what}")


def beside_peer(
    command: str, seconds: Callable[[dict[str, float]], float], *jobs: Callable[[], object], rounds: int = 8
) -> tuple[float | None, list[float]]:
    """The least time of a GNU Radio script, which `seconds` takes from its answer, and of each job. They take turns.

    The first is None if GNU Radio is not installed.
    """
    ours = [partial(least, job, 1) for job in jobs]
    probe = [PEER_PYTHON, "-c", "import gnuradio.gr"]
    if not Path(PEER_PYTHON).exists() or subprocess.run(probe, capture_output=True).returncode:
        return None, side_by_side(*ours, rounds=rounds)
    script, *arguments = command.split()

    def peer() -> float:
        return seconds(json.loads(subprocess.check_output([PEER_PYTHON, PEERS / script, *arguments]).splitlines()[-1]))

    theirs, *times = side_by_side(peer, *ours, rounds=rounds)
    return theirs, times


def in_new_process(code: str, setup: str = "") -> tuple[int, int]:
    """The peak resident bytes of a new Python process after `setup`, and after `code` too. It needs Linux."""
    peak = "print(next(line for line in open('/proc/self/status') if 'VmHWM' in line).split()[1])"
    script = "\n".join(["import dsp_qubits as dq", setup, peak, code, peak])
    before, after = subprocess.check_output([sys.executable, "-c", script], cwd=Path(__file__).parent).split()
    return 1024 * int(before), 1024 * int(after)
