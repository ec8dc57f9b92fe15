"""The program `dsp-qubits`, which is also `python -m dsp_qubits`."""

import gc
import sys

from dsp_qubits.cli import main


def program() -> int:
    gc.freeze()  # What has been imported lives to the end, so the collector need not search it, least of all on exit.
    return main()


if __name__ == "__main__":
    sys.exit(program())
