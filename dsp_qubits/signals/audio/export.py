"""What is known of a sound file that was written."""

from dataclasses import dataclass, field
from pathlib import Path


@dataclass(frozen=True)
class Export:
    """A file that was written. Its samples are `gain` times the waveform with the qubits at `frequencies`.

    `message` is None, or what a listener should know. `labels` is the label file of `export_stages`.
    The `legend` of a chord leads from the frequency of each note to its basis state.
    """

    path: Path
    gain: float
    frequencies: tuple[float, ...]
    sample_rate: int
    duration: float
    carrier: float | None = None
    message: str | None = None
    labels: Path | None = None
    legend: dict[float, str] | None = field(default=None, repr=False, compare=False)
