"""Checks for your own test suite: the block contract, and assertions on a tone, an SNR, a response and a state.

Each raises `AssertionError` and says what it found, so any test runner will do.
"""

import math
import warnings
from collections.abc import Callable, Collection, Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from dsp_qubits.base.arrays import Array, power
from dsp_qubits.base.errors import InputError, below_nyquist, integer, number, shown, unknown
from dsp_qubits.blocks.delay import Delay
from dsp_qubits.blocks.playback import Playback
from dsp_qubits.graph.block import Block, has_form, input_count
from dsp_qubits.graph.loops import SlowLoopWarning
from dsp_qubits.graph.netlist import factor_of, span_of
from dsp_qubits.graph.response import response
from dsp_qubits.graph.run import Run
from dsp_qubits.graph.scheduler import Scheduler
from dsp_qubits.graph.simulate import DEFAULT_RATE, listed, simulate
from dsp_qubits.graph.subgraph import Subgraph, as_block, title_of
from dsp_qubits.graph.wire import Feedback, Node, Wire
from dsp_qubits.qubits.state import State
from dsp_qubits.signals.signal import Signal
from dsp_qubits.simulator.result import Result

__all__ = ["assert_response", "assert_snr", "assert_state", "assert_tone", "check_block"]

_CLAUSES = ("inputs", "reuse", "chunks", "batch", "seed", "rails", "steady", "loop")
_SETTLING_PERIODS = 64


def check_block(
    block: Block | Callable[..., Any],
    *,
    inputs: int | None = None,
    sample_rate: float = DEFAULT_RATE,
    samples: int = 480,
    tolerance: float = 1e-9,
    skip: Collection[str] = (),
) -> list[str]:
    """Hold a block to the contract on `samples` of noise within +-1, and return the clauses that applied to it.

    `inputs` is the number of wires, where the block does not say (1). `tolerance` is a fraction of the output's peak.
    A function from wires to wires is checked as one block, with one copy of its graph for the real part and one
    for the imaginary part. The clause `rails` is about those two parts.

    >>> class Rectifier(Block):
    ...     def process(self, t, x):
    ...         return abs(x)
    >>> check_block(Rectifier())
    ['inputs', 'reuse', 'chunks', 'batch', 'rails', 'steady']
    """
    count = None if inputs is None else integer("inputs", inputs)
    block = as_block(block, count)
    if not isinstance(block, Block):
        raise InputError(
            "block must be an instance of a Block, such as Gain(gain=2), or a function from wires to wires; "
            f"got {shown(block)}"
        )
    if count is None:
        kind: type = type(block)
        count = block.count if isinstance(block, Subgraph) else input_count(kind)
    skipped = {skip} if isinstance(skip, str) else set(skip)
    for name in skipped.difference(_CLAUSES):
        raise unknown("clause", name, _CLAUSES)
    size, node = integer("samples", samples, least=16), Node(block, (), "block")
    span = span_of(node, number("sample_rate", sample_rate, above=0))
    size += -size % math.lcm(span, factor_of(node).denominator)
    noise = np.random.default_rng(0).uniform(-1, 1, (1 if count is None else count, 3, size))
    noise -= noise.mean(axis=-1, keepdims=True)  # Lets an integrator settle.
    noise /= np.abs(noise).max(initial=1)
    contract = _Contract(block, sample_rate, span, number("tolerance", tolerance, least=0), noise)
    return [clause for clause in _CLAUSES if clause not in skipped and getattr(contract, clause)()]


@dataclass
class _Contract:
    """One method for each clause of the contract. It raises if the block fails, and returns whether it applied."""

    block: Block
    rate: float
    span: int
    tolerance: float
    noise: Array
    """By input, trial and sample."""

    def inputs(self) -> bool:
        fault = "inputs: it writes into its input, which other blocks read too"
        sources, outputs = self._wired(self.noise)
        try:
            found = simulate([*sources, *outputs], self.noise.shape[-1] / self.rate, self.rate, trials=3)
        except ValueError as error:
            if "read-only" in str(error):
                raise self._failure(f"{fault}; write x = x * 2, not x *= 2") from error
            raise
        self._same(np.array([signal.samples for signal in found[: len(sources)]]), self.noise, fault)
        return bool(sources)

    def reuse(self) -> bool:
        advice = "keep state in the function that start(run) returns, and take noise from run.random"
        first = self._run(self.noise[:, 0], chunk=50)
        self._same(self._run(self.noise[:, 0], chunk=50), first, f"reuse: a second run with one seed differs; {advice}")
        wires = [*self._wired(self.noise[:, 0])[1], *self._wired(self.noise[:, 1], "twin")[1]]
        found = self._simulate(wires, chunk=50)[: len(first)]
        self._same(found, first, f"reuse: a second use in the same graph changes the first; {advice}")
        return True

    def chunks(self) -> bool:
        size = self.noise.shape[-1]
        for feed, trials, chunks in ((self.noise[:, 0], None, (1, 7, size)), (self._complex(self.noise), 3, (101,))):
            whole = self._run(feed, trials=trials, chunk=2 * size)
            for chunk in chunks:
                fault = f"chunks: its output in chunks of {chunk} differs from that in one piece"
                self._same(self._run(feed, trials=trials, chunk=chunk), whole, fault)
        return True

    def batch(self) -> bool:
        three, first = self._run(self.noise, trials=3), self.noise[:, 0]
        fault = "batch: a trial's row depends on the other trials; time is the last axis"
        self._same(self._run(self.noise[:, :2], trials=2), three[:, :2], fault)
        self._same(three[:, 0], self._run(first), "batch: trial 0 differs from a run without trials")
        copies = self._run(np.repeat(first[:, np.newaxis], 3, axis=1), trials=3)
        self._same(self._run(first, trials=3), copies, "batch: an input that all trials share is treated differently")
        return True

    def seed(self) -> bool:
        one, other = (self._run(self.noise[:, 0], trials=3, seed=seed) for seed in (1, 2))
        differs_by_trial, differs_by_seed = not self._close(one[:, 0], one[:, 1]), not self._close(one, other)
        if differs_by_trial and not differs_by_seed:
            raise self._failure("seed: its trials differ, but the seed changes nothing; take noise from run.random")
        if differs_by_seed and not differs_by_trial:
            raise self._failure("seed: every trial gets the same random numbers; take them from run.random")
        return differs_by_seed

    def rails(self) -> bool:
        if not len(self.noise):
            return False
        real, imag = self.noise[:, 0], self.noise[:, 1]
        both, of_real, of_imag = self._run(real + 1j * imag), self._run(real), self._run(imag)
        if len(self.noise) == 1 and self._close(of_real, self._run(real, seed=2)):  # One input, and nothing random.
            self._same(both, of_real + 1j * of_imag, "rails: a complex wire is not treated as two real ones")
        elif self._close(both, self._run(real + 0j)) and not self._close(of_real, of_imag):
            raise self._failure("rails: it ignores the imaginary part of a complex wire")
        return True

    def steady(self) -> bool:
        period, feed = self.noise.shape[-1], self.noise[:, 0]
        stream = self._simulate(self._wired(feed)[1], periods=_SETTLING_PERIODS)
        periods = np.split(stream, _SETTLING_PERIODS, axis=-1)
        last, halfway = periods[-1], periods[_SETTLING_PERIODS // 2 - 1]
        if not (self._close(halfway, last) and self._close(periods[-2], last)):
            return False  # Noise, a slow filter or a tone that does not fit: the stream never repeats.
        frame = Scheduler(self._wired(feed)[1], Run(self.rate, seed=1, period=period)).advance(period)
        self._same(np.array(frame), last, "steady: its periodic steady state differs from its settled stream")
        return True

    def loop(self) -> bool:
        """Compile the block into a loop, whose gain is 0 so that it cannot magnify a difference."""
        feeds = [(self.noise[:, 0], None), (self.noise, 3)]
        block: Callable[..., Any]
        if isinstance(self.block, Subgraph):  # A function's blocks join the loop themselves.
            block, compiles = self.block.inlined, self.block.compiles
        else:
            block, compiles = self.block, has_form(type(self.block))
            feeds.append((self._complex(self.noise), 3))
        if not (compiles and len(self.noise)) or self.span > 1:
            return False
        for feed, trials in feeds:
            back = Feedback()
            first, *rest = (Playback(source=samples, loop=True)() for samples in feed)
            outputs = listed(block(first + 0 * Delay(samples=1)(back).real, *rest, name="block"))
            back.connect(outputs[0])
            with warnings.catch_warnings(action="error", category=SlowLoopWarning):
                try:
                    found = self._simulate(outputs, trials=trials, chunk=101)
                except SlowLoopWarning as warning:
                    raise self._failure(f"loop: {warning}") from None
            self._same(found, self._run(feed, trials=trials), "loop: one_sample gives other samples than process")
        return True

    @staticmethod
    def _complex(noise: Array) -> Array:
        return noise + 1j * noise[..., ::-1]

    def _wired(self, feed: Array, name: str = "block") -> tuple[list[Wire], list[Wire]]:
        sources = [Playback(source=samples.copy(), loop=True)() for samples in feed]
        return sources, listed(self.block(*sources, name=name))

    def _simulate(self, wires: Sequence[Wire], *, periods: int = 2, seed: int = 1, **options: Any) -> Array:
        duration = periods * self.noise.shape[-1] / self.rate
        return np.array([signal.samples for signal in simulate(wires, duration, self.rate, seed=seed, **options)])

    def _run(self, feed: Array, *, seed: int = 1, trials: int | None = None, chunk: int | None = None) -> Array:
        return self._simulate(self._wired(feed)[1], seed=seed, trials=trials, chunk=chunk)

    def _close(self, found: Array, wanted: Array) -> bool:
        return not found.size or bool(np.abs(found - wanted).max() <= self.tolerance * np.abs(wanted).max())

    def _same(self, found: Array, wanted: Array, fault: str) -> None:
        if not self._close(found, wanted):
            worst = np.unravel_index(np.abs(found - wanted).argmax(), found.shape)
            raise self._failure(f"{fault} (sample {worst[-1]} is {found[worst]:.10g}, not {wanted[worst]:.10g})")

    def _failure(self, fault: str) -> AssertionError:
        return AssertionError(f"{title_of(self.block)} breaks the contract on {fault}")


def assert_tone(
    signal: Signal, frequency: float, amplitude: float = 1.0, *, phase: float | None = None, tolerance: float = 0.01
) -> None:
    """Assert that every trial holds `amplitude * sin(2 pi frequency t + phase)`, with t counted as in `signal.times`.

    Other tones may be there too. `tolerance` is a fraction of `amplitude`, and radians for the phase. With an
    amplitude of 0, it is the largest level that counts as absent.
    """
    __tracebackhide__ = True
    allowed = number("tolerance", tolerance, least=0) * (number("amplitude", amplitude, least=0) or 1)
    for label, row in _rows(signal):
        tone, _ = _fit(row, frequency, tapered=True)
        level, angle = abs(tone), float(np.angle(tone))
        phase_error = 0.0 if phase is None else math.remainder(angle - number("phase", phase), math.tau)
        if abs(level - amplitude) > allowed or abs(phase_error) > tolerance:
            wanted = f"amplitude {amplitude:.6g}" + ("" if phase is None else f" and phase {phase:.4g}")
            raise AssertionError(
                f"expected {wanted} at {frequency:.10g} Hz, but {label}heard amplitude {level:.6g} and phase "
                f"{angle:.4g} there. The strongest tones: {_strongest(row)}"
            )


def assert_snr(signal: Signal, frequency: float, at_least: float, at_most: float | None = None) -> None:
    """Assert that in every trial the tone at `frequency` is so many dB above everything else but DC.

    Distortion counts as noise, over the whole band up to half the sample rate. So this is the SINAD.
    """
    __tracebackhide__ = True
    low = number("at_least", at_least)
    high = math.inf if at_most is None else number("at_most", at_most, least=low)
    for label, row in _rows(signal):
        tone, rest = _fit(row, frequency, tapered=False)
        with np.errstate(divide="ignore"):
            snr = 10 * float(np.log10(abs(tone) ** 2 / 2) - np.log10(rest.rms**2)) if tone else -math.inf
        if not low <= snr <= high:
            wanted = f"at least {low:g}" if at_most is None else f"{low:g} to {high:g}"
            raise AssertionError(
                f"expected an SNR of {wanted} dB at {frequency:.10g} Hz, but {label}heard {snr:.2f} dB: a tone of "
                f"amplitude {abs(tone):.6g} over {rest.rms:.4g} RMS. The strongest of the rest: {_strongest(rest)}"
            )


def assert_response(
    function: Callable[[Wire], Wire],
    frequencies: ArrayLike,
    expected: ArrayLike | Callable[[Array], ArrayLike],
    *,
    tolerance: float = 0.01,
    floor: float = 1e-6,
    sample_rate: float = DEFAULT_RATE,
    amplitude: float = 0.1,
) -> None:
    """Assert that a block, or a function from a wire to a wire, has the `expected` gains at `frequencies` in Hz.

    `expected` holds the gains, or is a function of the frequencies. Complex gains fix the phase too; real ones only
    the magnitude. A gain may be off by the fraction `tolerance`, or by `floor` if that is more.

    >>> from dsp_qubits.blocks import LowPass
    >>> assert_response(LowPass(cutoff=100), [10, 100, 1000], lambda f: 1 / (1 + 1j * f / 100))
    """
    __tracebackhide__ = True
    number("tolerance", tolerance, least=0)
    number("floor", floor, least=0)
    gains = response(function, frequencies, sample_rate, amplitude=amplitude, seed=1)
    wanted = np.asarray(expected(gains.frequencies) if callable(expected) else expected)
    if wanted.dtype.kind not in "iufc" or wanted.shape not in ((), gains.shape) or not gains.size:
        raise InputError(f"expected must be a gain for each of the {gains.size} frequencies, got {shown(expected)}")
    has_phase = wanted.dtype.kind == "c"

    def text(gain: complex) -> str:
        return f"{abs(gain):.6g} at {np.angle(gain, deg=True):.4g} degrees" if has_phase else f"{abs(gain):.6g}"

    for frequency, heard, gain in np.broadcast(gains.frequencies, gains, wanted):
        error = heard - gain if has_phase else abs(heard) - abs(gain)
        if not abs(error) <= max(tolerance * abs(gain), floor):
            raise AssertionError(f"at {frequency:.10g} Hz expected a gain of {text(gain)}, but heard {text(heard)}")


def assert_state(
    state: State | Result | Signal,
    expected: State | ArrayLike,
    *,
    fidelity: float = 1 - 1e-9,
    frequencies: Iterable[float] | None = None,
) -> None:
    """Assert that a waveform reads as the `expected` amplitudes, up to level and global phase, to that `fidelity`.

    A `Signal` needs the qubits' `frequencies`.
    """
    __tracebackhide__ = True
    number("fidelity", fidelity, least=0, most=1)
    wanted = (expected if isinstance(expected, State) else State.from_amplitudes(expected)).amplitudes()
    source = state.state if isinstance(state, Result) else state
    if isinstance(source, Signal):
        if frequencies is None:
            raise InputError("a Signal needs frequencies, one for each qubit")
        source = State.from_signal(source, frequencies)
    if not isinstance(source, State):
        raise InputError(f"state must be a State, a Signal or a Result that has a state, got {shown(state)}")
    for heard in source.amplitudes().reshape(-1, 2**source.qubits):
        if len(heard) != len(wanted):
            raise AssertionError(f"expected {_ket(wanted)}, but heard {source.qubits} qubits: {_ket(heard)}")
        norms = power(heard).sum() * power(wanted).sum()
        found = abs(np.vdot(wanted, heard)) ** 2 / norms if norms else 0.0
        if not found >= fidelity - 1e-14:
            raise AssertionError(
                f"expected {_ket(wanted)} to a fidelity of {fidelity:.10g}, but heard {_ket(heard)}, "
                f"a fidelity of {found:.10g}"
            )


def _rows(signal: Signal) -> list[tuple[str, Signal]]:
    """Each trial, with the words that name it in a failure."""
    if not isinstance(signal, Signal):
        raise InputError(f"signal must be a Signal, as in Signal(samples, sample_rate), got {shown(signal)}")
    if signal.samples.dtype.kind == "c":
        raise InputError("signal is complex; test each part, as in signal.real and signal.imag")
    if not signal.samples.size or not np.isfinite(signal.samples).all():
        raise AssertionError(f"heard {'NaN or infinity' if signal.samples.size else 'no samples'}")
    rows = signal.samples.reshape(-1, signal.samples.shape[-1])
    return [(f"in trial {k} " if len(rows) > 1 else "", replace(signal, samples=row)) for k, row in enumerate(rows)]


def _fit(signal: Signal, frequency: float, *, tapered: bool) -> tuple[complex, Signal]:
    """The least-squares tone as `amplitude * exp(i phase)`, and what it and a constant leave.

    A Hann taper keeps other tones out of the fit when the signal holds no whole number of their cycles.
    """
    below_nyquist("frequency", number("frequency", frequency, above=0), signal.sample_rate)
    if signal.duration * frequency < 1 - 1e-9:
        raise InputError(f"signal must hold a cycle of {frequency:.10g} Hz, got {signal.duration:.6g} s")
    angle = math.tau * frequency * signal.times
    basis = np.stack([np.sin(angle), np.cos(angle), np.ones_like(angle)], axis=1)
    weights = np.sin(np.pi * (np.arange(len(angle)) + 0.5) / len(angle)) ** 2 if tapered else np.ones(len(angle))
    parts = np.linalg.lstsq(basis * weights[:, np.newaxis], signal.samples * weights, rcond=None)[0]
    return complex(*parts[:2]), Signal(signal.samples - basis @ parts, signal.sample_rate)


def _strongest(signal: Signal) -> str:
    """The three highest peaks of the spectrum that lie within 80 dB of the top."""
    from scipy.signal import find_peaks

    spectrum = signal.spectrum("hann")
    levels = spectrum.amplitudes
    peaks = find_peaks(np.pad(levels, 1), height=1e-4 * levels.max())[0] - 1  # The padding lets an end be a peak.
    highest = peaks[np.argsort(-levels[peaks])][:3]
    return ", ".join(f"{levels[k]:.3g} at {spectrum.frequencies[k]:.6g} Hz" for k in highest) or "none (silence)"


def _ket(amplitudes: Array) -> str:
    """The six largest terms, normalised."""
    if not amplitudes.any():
        return "silence"
    values, width = amplitudes / np.linalg.norm(amplitudes), len(amplitudes).bit_length() - 1
    ranked = np.argsort(-np.abs(values).round(9), kind="stable")[: np.count_nonzero(np.abs(values) >= 5e-5)]
    rounded = ((k, complex(values[k].round(4)) + 0) for k in sorted(ranked[:6]))  # Adding 0 turns -0 into 0.
    terms = (f"{value if value.imag else value.real}|{k:0{width}b}>" for k, value in rounded)
    return " + ".join(terms).replace("+ -", "- ") + (" + ..." if len(ranked) > 6 else "")
