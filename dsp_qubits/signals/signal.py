"""A sampled waveform with its rate."""

import math
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from dsp_qubits.base import seam
from dsp_qubits.base.arrays import Array, power
from dsp_qubits.base.errors import InputError, integer, number, shown
from dsp_qubits.base.files import PathLike
from dsp_qubits.signals.audio import AudioFile, write_chunks
from dsp_qubits.signals.spectrum import Spectrum, line_spectrum

if TYPE_CHECKING:
    from matplotlib.axes import Axes

CAPTURE_SUFFIXES = (".csv", ".tsv", ".txt")


@dataclass(frozen=True, eq=False, repr=False)
class Signal:
    """Samples at a rate in Hz. Time is the last axis; leading axes are a batch of trials.

    Complex samples are two real rails, which a file holds as stereo.

    >>> tone = Signal(0.5 * np.sin(2 * np.pi * 100 * np.arange(800) / 8000), 8000)
    >>> spectrum = tone.spectrum()
    >>> print(tone.duration, spectrum.frequencies[spectrum.amplitudes.argmax()], spectrum.amplitudes.max().round(9))
    0.1 100.0 0.5
    """

    samples: Array
    sample_rate: float
    start: float = 0.0
    """The time of the first sample in seconds. Whatever reads a phase counts it from t = 0."""

    def __post_init__(self) -> None:
        number("sample_rate", self.sample_rate, above=0)
        number("start", self.start)
        samples = np.asarray(self.samples)
        if samples.ndim == 0 or samples.dtype.kind not in "biufc":
            raise InputError(f"samples must be an array of numbers, got {shown(self.samples)}")
        object.__setattr__(self, "samples", samples if samples.dtype.kind in "fc" else samples.astype(float))

    @classmethod
    def read(cls, path: PathLike, channel: str | int | None = None) -> "Signal":
        """The whole of a WAV, FLAC, AIFF, MP3 or Ogg file, or one channel of a scope's capture (.csv, .tsv or .txt).

        In audio, full scale is 1, and stereo is `left + 1j * right` unless `channel` is 0 (left) or 1 (right).
        A capture's channel goes by its name, or by its number from 0.
        """
        if Path(path).suffix.lower() in CAPTURE_SUFFIXES:
            from dsp_qubits.signals.captures import read_capture

            return cls(*read_capture(path, channel))
        file = AudioFile(path)
        if channel is None:
            return cls(file.read(0, file.frames), file.sample_rate)
        is_right = integer(f"the channel of {path}", channel, most=file.channels - 1)
        samples = file.read(0, file.frames)
        return cls(np.ascontiguousarray(samples.imag if is_right else samples.real), file.sample_rate)

    def play(self, **options: Any) -> Any:
        """Play it through a sound card. `options` are those of `dsp_qubits.play`."""
        return seam.bench.play(self, **options)

    def write(self, path: PathLike, format: str | None = None) -> Path:
        """Write a .wav or .flac file of these very samples.

        `format` is "pcm16", "pcm24" or "float"; by default float for WAV and pcm24 for FLAC.
        A sample that the format would clip is an error, and so is NaN.
        """
        samples = self.samples.reshape(-1) if math.prod(self.samples.shape[:-1]) == 1 else self.samples
        return write_chunks(path, [samples], self.sample_rate, format=format, frames=samples.shape[-1])

    @property
    def duration(self) -> float:
        """The length in seconds."""
        return float(self.samples.shape[-1] / self.sample_rate)

    @property
    def times(self) -> Array:
        """The time of each sample in seconds, from `start`."""
        return self.start + np.arange(self.samples.shape[-1]) / self.sample_rate

    @property
    def rms(self) -> Any:
        """The root of the mean power of both rails: a number, or an array with one for each trial."""
        return np.sqrt(power(self.samples).sum(axis=-1, dtype=float) / max(self.samples.shape[-1], 1))

    def __getitem__(self, trials: Any) -> "Signal":
        """One trial, or some of them."""
        if self.samples.ndim == 1:
            raise TypeError("this signal has no trials to index; use .samples, or .between(start, stop) in seconds")
        index = trials if isinstance(trials, tuple) else (trials,)
        return Signal(self.samples[(*index, slice(None))], self.sample_rate, self.start)

    def between(self, start: float = 0, stop: float | None = None) -> "Signal":
        """The samples from `start` seconds up to, but not including, `stop`. Both count from the first sample."""
        start = number("start", start, least=0)
        stop = self.duration if stop is None else number("stop", stop, least=start)
        # The margin keeps a time such as 0.07 s at 100 Hz, which is 7.000000000000001 samples, on its sample.
        first, last = (math.ceil(min(time, self.duration) * self.sample_rate - 1e-6) for time in (start, stop))
        return Signal(self.samples[..., first:last], self.sample_rate, self.start + first / self.sample_rate)

    def spectrum(self, taper: str = "boxcar") -> Spectrum:
        """The peak amplitude at each frequency.

        It is exact for tones with a whole number of cycles. For others, give a `taper` such as "flattop".
        """
        return line_spectrum(self.samples, self.sample_rate, taper)

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Draw the waveform on matplotlib axes, and return the axes."""
        return seam.plots.plot_waveform(self, ax)

    def _repr_html_(self) -> str:
        return seam.notebook.signal_html(self)

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Array:
        return np.array(self.samples, dtype=dtype, copy=copy)

    def __repr__(self) -> str:
        shape = " x ".join(map(str, self.samples.shape))
        kind = "complex" if self.samples.dtype.kind == "c" else "real"
        return f"<Signal: {shape} {kind} samples at {self.sample_rate:.10g} Hz, {self.duration:.6g} s>"
