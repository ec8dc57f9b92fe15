import os
import subprocess
import sys

import pytest

from dsp_qubits.studies.identity import digest

SOURCE = """
import functools, threading
import numpy as np
import dsp_qubits as dq

LIMIT, TABLE, NAMES, LOG, LOCK = 0.5, np.arange(3), {"a", "b", "c"}, [], threading.Lock()
HARDWARE, CIRCUIT, BLOCK = dq.Hardware(bits=8), dq.Circuit(1).rx(0.1, 0), dq.blocks.Gain(gain=2)

@functools.cache
def helper(x, power=2):
    return helper(x - 1) if x else x**power + 7

class Scale:
    factor = 11
    def __call__(self, x):
        return self.factor * x

SCALE, BOUND = Scale(), functools.partial(helper, power=3)

def metric(result):
    LOG.append(result)  # a remark
    with LOCK:
        parts = [helper(x) > LIMIT for x in TABLE if x in {"u", "v"}]
    return np.mean(parts), NAMES, HARDWARE, CIRCUIT, BLOCK, SCALE(1), BOUND(1)
"""


def digest_of(source):
    exec(source, space := {"__name__": "__main__"})
    return digest(space["metric"])


@pytest.mark.parametrize(
    ("old", "new"),
    [
        *(("0.5", "0.6"), ("arange(3)", "arange(4)"), ('"c"', '"d"'), ('"v"', '"w"'), ("bits=8", "bits=9")),
        *(("rx(0.1", "rx(0.2"), ("gain=2", "gain=3"), ("power=2", "power=4"), ("+ 7", "+ 8"), ("= 11", "= 12")),
        *(("factor * x", "factor + x"), ("power=3", "power=5"), ("np.mean", "np.median"), ("> LIMIT", ">= LIMIT")),
    ],
)
def test_all_that_a_function_refers_to_counts(old, new):
    assert digest_of(SOURCE.replace(old, new)) != digest_of(SOURCE)


@pytest.mark.parametrize("more", ["UNUSED = 1", "LOG.append(1)", "helper(2)", "HARDWARE.faults"])
def test_remarks_logs_and_caches_do_not_count(more):
    assert digest_of("\n\n" + SOURCE.replace("a remark", "another") + more) == digest_of(SOURCE)


def test_another_process_finds_the_same():
    script = SOURCE + "from dsp_qubits.studies.identity import digest; print(digest(metric))"
    environment = {**os.environ, "PYTHONHASHSEED": "123"}
    printed = subprocess.run([sys.executable, "-c", script], env=environment, capture_output=True, text=True).stdout
    assert printed.strip() == digest_of(SOURCE)
