"""The value of one setting at which a circuit just reaches a fidelity."""

import math
from dataclasses import asdict, dataclass
from typing import Any

from dsp_qubits.base.errors import InputError, number, unknown
from dsp_qubits.base.files import PathLike
from dsp_qubits.base.progress import Progress, silent
from dsp_qubits.graph.randomness import settle_seed
from dsp_qubits.hardware.hardware import FIELDS, Hardware
from dsp_qubits.qasm.load import CircuitSource, load_circuit
from dsp_qubits.runs.scoring import Score
from dsp_qubits.studies.points import check_point, score, settle_trials

_HALVINGS = 18  # Leaves 4e-6 of the range: 0.001 dB of the default for snr_db, or 0.01% of twelve decades.
_WHOLE = ("bits", "oversample")
_LINEAR = ("snr_db", "window", "readout_window", "bits")

_BOUNDS: dict[str, tuple[float, float]] = {
    "snr_db": (-20, 160),
    "bits": (2, 24),
    "window": (0.5, 1),
    "readout_window": (0.5, 1),
    "q": (1, 1e6),
    "oscillator.phase_noise": (1e-12, 1e3),
    "mixer.saturation": (0.01, 100),
    "mixer.bandwidth": (10, 1e12),
    "integrator.leak": (1e-6, 1e4),
    "integrator.jitter": (1e-15, 1e-3),
    "converter.jitter": (1e-15, 1e-3),
    "converter.highpass": (1e-6, 1e4),
}
_FAULT_BOUNDS = (1e-12, 0.5)
"""Of every other source of error. Like those above, they count volts in units of full scale."""


@dataclass(frozen=True)
class Search:
    """The last `value` of `key` that reaches `target`, and the fidelity there."""

    key: str
    value: float
    bound: str
    """`at least` if the values above `value` reach the target, and `at most` if those below do."""
    target: float
    fidelity: float
    fidelity_error: float | None
    trials: int
    seed: int

    def to_dict(self) -> dict[str, Any]:
        """What `dsp-qubits search --json` prints."""
        return asdict(self)


def search(
    circuit: CircuitSource,
    key: str,
    target: float,
    hardware: Hardware | PathLike | None = None,
    *,
    low: float | None = None,
    high: float | None = None,
    trials: int | None = None,
    seed: int | None = None,
    progress: Progress = silent,
) -> Search:
    """Bisect between `low` and `high` for the value of a setting that just gives a mean fidelity of `target`.

    One end must reach the target and the other miss it; each source of error has wide default bounds. Every value
    gets the same `trials` (32), so the curve is smooth. Where it crosses the target several times, one is found.

    >>> from dsp_qubits import Circuit
    >>> found = search(Circuit(2).h(0).cx(0, 1), "snr_db", 0.99, trials=1000, seed=1)
    >>> found.bound, round(found.value)
    ('at least', 22)
    """
    circuit, base = load_circuit(circuit), Hardware.load(hardware)
    target, count, settled = number("target", target, above=0, most=1), settle_trials(trials), settle_seed(seed)
    low, high = _bounds(base, key, low, high)
    for end in (low, high):
        check_point(circuit, base.replace({key: end}))
    scores: dict[float, Score] = {}

    def reaches(value: float) -> bool:
        scores[value] = score(circuit, base.replace({key: value}), count, settled)
        progress(len(scores), _HALVINGS + 2)
        return scores[value].fidelity >= target

    if (rises := reaches(high)) == reaches(low):
        ends = " and ".join(f"{scores[end].fidelity:.9g} at {end:g}" for end in (low, high))
        verdict, advice = ("both ends", "") if rises else ("neither end", ", or see in the budget what else limits it")
        raise InputError(
            f"the target {target:.9g} is reached at {verdict} of the range of {key}: the fidelity is {ends}; "
            f"change low and high{advice}"
        )
    good, bad = (high, low) if rises else (low, high)
    for _ in range(_HALVINGS):
        if (middle := _between(key, good, bad)) in (good, bad):
            break
        good, bad = (middle, bad) if reaches(middle) else (good, middle)
    return Search(key, good, "at least" if rises else "at most", target, *scores[good], count, settled)


def _bounds(hardware: Hardware, key: str, low: float | None, high: float | None) -> tuple[float, float]:
    if key not in FIELDS:
        raise unknown("setting", key, FIELDS)
    field = FIELDS[key]
    if isinstance(field.default, str | bool) or key == "frequencies":
        raise InputError(f"{key} is not a number, so it cannot be searched; sweep it")
    if key == "q" and hardware.projector != "resonator":
        raise InputError("q has no effect unless projector is resonator")
    if low is None or high is None:
        if key not in _BOUNDS and not field.metadata["fault"]:
            raise InputError(f"{key} has no default range; give low and high")
        unit = hardware.full_scale if "volts" in field.metadata["meaning"] else 1
        least, most = (end * unit for end in _BOUNDS.get(key, _FAULT_BOUNDS))
        low, high = least if low is None else low, most if high is None else high
    if number("low", low) >= number("high", high):
        raise InputError(f"low must be below high, got {low:g} and {high:g}")
    if key in _WHOLE and low % 1 == high % 1 == 0:
        return int(low), int(high)
    return float(low), float(high)


def _between(key: str, one: float, other: float) -> float:
    """Halfway, on a logarithmic scale for a setting that spans decades."""
    if key in _WHOLE:
        return (one + other) // 2
    if key in _LINEAR or min(one, other) < 0:
        return (one + other) / 2
    if min(one, other) == 0:  # No logarithm reaches 0, so come down from the other end in long steps.
        return max(one, other) / 1000
    return math.sqrt(one * other)
