"""Peak memory of `record` into a CSV and an NPZ file, for a minute and for an hour of a noisy tone at 48 kHz.

    python benchmarks/record_memory.py [MINUTES]

Each job runs in a process of its own. It fails if the long one takes 10 MB more than the short one, which lasts a
sixtieth as long. An hour needs 7 GB of temporary disk space.
"""

import resource
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import dsp_qubits as dq
from dsp_qubits.blocks import Noise, Oscillator

MOST_GROWTH_MB = 10


def measure(suffix: str, seconds: float) -> float:
    with tempfile.TemporaryDirectory() as folder:
        start = time.process_time()
        path = dq.record(Oscillator(frequency=440)() + Noise(rms=0.01)(), Path(folder, f"a.{suffix}"), seconds, seed=1)
        spent, size = time.process_time() - start, path.stat().st_size / 1e6
    megabytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e6
    print(f"{suffix} of {seconds:5g} s: {size:5.0f} MB in {spent:5.1f} s of CPU, peak {megabytes:.0f} MB", flush=True)
    return megabytes


def main(minutes: str = "60") -> int:
    growths = []
    with ProcessPoolExecutor(1, max_tasks_per_child=1) as pool:
        for suffix in ("npz", "csv"):
            short, long = pool.map(measure, [suffix] * 2, [float(minutes), 60 * float(minutes)])
            growths.append(long - short)
    return int(max(growths) > MOST_GROWTH_MB)


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
