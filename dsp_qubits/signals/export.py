"""What is known of a sound file that was written."""

from dataclasses import dataclass
from pathlib import Path


@dataclass(frozen=True)
class Export:
    """A file that was written. Its samples are `gain` times the waveform with the qubits at `frequencies`.

    `message` is None, or what a listener should know. `labels` is the label file of `export_stages`.
    """

    path: Path
    gain: float
    frequencies: tuple[float, ...]
    sample_rate: int
    duration: float
    carrier: float | None = None
    message: str | None = None
    labels: Path | None = None
