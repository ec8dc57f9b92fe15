"""`python -m dsp_qubits`."""

import sys

from dsp_qubits.cli import main

if __name__ == "__main__":
    sys.exit(main())
