"""What a failed assertion heard, and its plot and sound file."""

import textwrap
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from dsp_qubits.base import lazy
from dsp_qubits.base.arrays import Array, power
from dsp_qubits.qubits.state import State
from dsp_qubits.signals.signal import Signal

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_PLAYABLE = (8_000, 192_000)  # The sample rates that every player takes.


@dataclass(frozen=True)
class Evidence:
    """The trial that failed, and whatever was expected of it."""

    heard: Signal | State
    expected: Signal | None = None
    tolerance: float | None = None
    """How far either way from `expected` it may be."""
    amplitudes: Array | None = None
    """Those expected of a state."""
    gains: tuple[Any, Array] | None = None
    """A measured frequency response, and the expected gains."""

    def save(self, stem: Path, title: str) -> list[Path]:
        """Write `stem` with the endings .png and .wav."""
        from dsp_qubits.report.figures import new_figure, save_figure

        figure, (upper, lower) = new_figure(2, size=(9, 6))
        figure.suptitle(textwrap.fill(title, 120, max_lines=4), size=9, parse_math=False)
        self._plot_waveform(upper)
        self._plot_detail(lower)
        plot = save_figure(figure, f"{stem}.png", dpi=110)
        self._write_sound(sound := Path(f"{stem}.wav"))
        return [plot, sound]

    def _plot_waveform(self, ax: "Axes") -> None:
        if isinstance(self.heard, Signal) and self.expected is not None:
            _plot_pair(self.heard, self.expected, self.tolerance, ax)
        else:
            _finite(self.heard).plot(ax)

    def _plot_detail(self, ax: "Axes") -> None:
        """The amplitudes of a state, the response of a filter, the error of a waveform, or else its spectrum."""
        heard = _finite(self.heard)
        if isinstance(heard, State):
            lazy.plots.plot_amplitudes(heard, ax, self.amplitudes)
        elif self.gains is not None:
            measured, expected = self.gains
            for label, style, gains in (("heard", "o-", measured), ("expected", "x--", expected)):
                levels = 10 * np.log10(power(np.broadcast_to(gains, measured.shape)).clip(min=1e-20))
                ax.semilogx(np.ravel(measured.frequencies), levels.ravel(), style, label=label)
            ax.set(xlabel="Frequency (Hz)", ylabel="Gain (dB)")
            ax.legend()
        elif self.expected is not None:
            compared = heard.samples[-len(self.expected) :]
            error = replace(self.expected, samples=compared - self.expected.samples)
            _plot_pair(error, 0 * error, self.tolerance, ax).set_ylabel("Error")
        else:
            heard.spectrum("hann").plot(ax, db=True)

    def _write_sound(self, path: Path) -> None:
        """A signal is turned down if it would clip, and played faster or slower if no player takes its rate."""
        heard = _finite(self.heard)
        if isinstance(heard, State):
            heard.write(path)
        else:
            peak = max(float(np.abs(heard.samples).max()), 1.0)
            Signal(heard.samples / peak, round(np.clip(heard.sample_rate, *_PLAYABLE))).write(path)


def failure(message: str, evidence: Evidence | None = None) -> AssertionError:
    """A plain `AssertionError`, on which the pytest plugin finds the evidence."""
    error = AssertionError(message)
    vars(error)["dsp_qubits_evidence"] = evidence
    return error


def _finite(heard: Signal | State) -> Signal | State:
    return replace(heard, samples=np.where(np.isfinite(heard.samples), heard.samples, 0))


def _plot_pair(heard: Signal, expected: Signal, tolerance: float | None, ax: "Axes") -> "Axes":
    """Both against the signals' own times, with the band that is allowed."""
    is_complex = "c" in (heard.samples.dtype.kind, expected.samples.dtype.kind)
    for name, part in (("I ", np.real), ("Q ", np.imag)) if is_complex else (("", np.real),):
        ax.plot(heard.times, part(heard.samples), linewidth=1, label=f"{name}heard")
        aim = part(expected.samples)
        (line,) = ax.plot(expected.times, aim, "--", linewidth=1, label=f"{name}expected")
        if tolerance is not None:  # Only a constant level has one.
            ends = expected.times[[0, -1]]
            ax.fill_between(ends, aim[0] - tolerance, aim[0] + tolerance, color=line.get_color(), alpha=0.2, lw=0)
    ax.set(xlabel="Time (s)", ylabel="Level")
    ax.legend(loc="upper right")
    return ax
