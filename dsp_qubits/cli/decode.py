"""`dsp-qubits decode`."""

from argparse import ArgumentParser, Namespace

import numpy as np

from dsp_qubits.blocks.oscillators import ENCODINGS
from dsp_qubits.cli.common import Answer, table, tell
from dsp_qubits.sound import Decoded, decode

_ROWS = 16
_LEAST_SHOWN = 5e-5  # A smaller amplitude would print as zeros.


def frequencies(text: str) -> list[float]:
    """argparse names this function when it refuses a value."""
    return [float(part) for part in text.split(",")]


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("recording", metavar="RECORDING", help="a recording of what `run --transmit` wrote")
    parser.add_argument("--like", metavar="SENT.wav", help="the file that was sent: gives the plan, and a fidelity")
    plan = parser.add_argument_group("the plan, where neither file describes it and it is not a default one")
    plan.add_argument("--qubits", type=int, metavar="N")
    plan.add_argument("--f0", "--pitch", type=float, metavar="HZ", help="the slowest qubit's frequency")
    plan.add_argument("--frequencies", type=frequencies, metavar="HZ,HZ,...", help="one for each qubit")
    plan.add_argument("--encoding", choices=ENCODINGS)
    plan.add_argument("--carrier", nargs="?", type=float, const=True, metavar="HZ", help="as given to `run`")


def execute(args: Namespace) -> Answer:
    plan = {key: getattr(args, key) for key in ("qubits", "f0", "frequencies", "encoding", "carrier")}
    return answer(decode(args.recording, like=args.like, **plan))


def answer(decoded: Decoded) -> Answer:
    if decoded.message:
        tell(decoded.message)
    return Answer(decoded.to_dict(), "\n".join([*_summary(decoded), *_amplitudes(decoded)]))


def _summary(decoded: Decoded) -> list[str]:
    plan = decoded.state.plan
    pitches = ", ".join(f"{frequency:.6g}" for frequency in plan.frequencies)
    lines = [f"{plan.qubits} qubit{'s' * (plan.qubits != 1)} at {pitches} Hz, {plan.encoding} encoding"]
    if decoded.trust is not None:
        lines.append(
            f"found at {decoded.start:.2f} s; clock error {decoded.clock_error_ppm:+z.1f} ppm, "
            f"SNR {decoded.snr_db:.0f} dB, trust {decoded.trust:.6f}"
        )
    if decoded.fidelity is not None:
        lines.append(f"fidelity {decoded.fidelity:.6f}")
    return lines


def _amplitudes(decoded: Decoded) -> list[str]:
    values = decoded.amplitudes.astype(complex)
    largest = [index for index in np.argsort(-np.abs(values))[:_ROWS] if abs(values[index]) >= _LEAST_SHOWN]
    rows = [
        (f"{index:0{decoded.qubits}b}", f"{values[index]:+z.4f}", f"{abs(values[index]) ** 2:.4f}")
        for index in sorted(largest)
    ]
    rest = len(values) - len(rows)
    more = [f"and {rest} smaller, which --json lists"] if rest else []
    return ["", table(("state", "amplitude", "probability"), rows), *more]
