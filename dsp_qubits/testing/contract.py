"""The contract that every block keeps, checked on noise."""

import math
import warnings
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from dsp_qubits.base.arrays import Array
from dsp_qubits.base.errors import InputError, integer, number, shown, unknown
from dsp_qubits.blocks.delay import Delay
from dsp_qubits.blocks.playback import Playback
from dsp_qubits.graph.block import Block, has_form, input_count
from dsp_qubits.graph.loops import SlowLoopWarning
from dsp_qubits.graph.netlist import Netlist, factor_of, span_of
from dsp_qubits.graph.run import Run
from dsp_qubits.graph.scheduler import Scheduler
from dsp_qubits.graph.simulate import DEFAULT_RATE, listed, simulate
from dsp_qubits.graph.subgraph import Subgraph, as_block, title_of
from dsp_qubits.graph.wire import Feedback, Node, Wire
from dsp_qubits.signals.signal import Signal
from dsp_qubits.testing.evidence import Evidence, failure

__tracebackhide__ = True  # pytest then shows the line of the test that failed, and not ours.

_SETTLING_PERIODS = 64

# What to do about each clause that fails.
_CLAUSES = {
    "inputs": "Write x = x * 2, and not x *= 2",
    "reuse": "Keep state in the function that start(run) returns, and take noise from run.random",
    "chunks": "Carry state from one chunk to the next in the function that start(run) returns, or define one_sample",
    "batch": "Work along the last axis, which is time (axis=-1), and keep state for each trial, in the shape run.batch",
    "seed": "Take random numbers from run.random, which has a row for each trial",
    "rails": "Treat the real and imaginary parts alike, or leave takes_raw_arrays unset to have that done for you",
    "steady": "Make response or start_periodic agree with the stream, or delete it to have the steady state derived",
    "loop": "Write the same equation in one_sample as in process, with np.where for an if, or keep only one_sample",
}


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
                raise self._failure(fault) from error
            raise
        self._same(np.array([signal.samples for signal in found[: len(sources)]]), self.noise, fault)
        return bool(sources)

    def reuse(self) -> bool:
        first = self._run(self.noise[:, 0], chunk=50)
        self._same(self._run(self.noise[:, 0], chunk=50), first, "reuse: a second run with one seed differs")
        wires = [*self._wired(self.noise[:, 0])[1], *self._wired(self.noise[:, 1], "twin")[1]]
        found = self._simulate(wires, chunk=50)[: len(first)]
        self._same(found, first, "reuse: a second use in the same graph changes the first")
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
        fault = "batch: a trial's row depends on the other trials"
        self._same(self._run(self.noise[:, :2], trials=2), three[:, :2], fault)
        self._same(three[:, 0], self._run(first), "batch: trial 0 differs from a run without trials")
        copies = self._run(np.repeat(first[:, np.newaxis], 3, axis=1), trials=3)
        self._same(self._run(first, trials=3), copies, "batch: an input that all trials share is treated differently")
        return True

    def seed(self) -> bool:
        one, other = (self._run(self.noise[:, 0], trials=3, seed=seed) for seed in (1, 2))
        differs_by_trial, differs_by_seed = not self._close(one[:, 0], one[:, 1]), not self._close(one, other)
        if differs_by_trial and not differs_by_seed:
            raise self._failure("seed: its trials differ, but the seed changes nothing")
        if differs_by_seed and not differs_by_trial:
            raise self._failure("seed: every trial gets the same random numbers")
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
        if not self._close(np.array(frame), last) and not self._sources_repeat():
            return False  # Such as an NCO, whose rounded frequency only seems to fit for a while.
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

    def _sources_repeat(self) -> bool:
        """Whether the block, if it is a source, or else each source of its graph repeats from its first period."""
        wired = self.block.inlined if isinstance(self.block, Subgraph) else self.block
        netlist = Netlist(listed(wired(*self._wired(self.noise[:, 0])[0], name="block")))
        for node in netlist.nodes:
            if not netlist.inputs[node]:
                outputs = [Wire(node, port) for port in range(len(node.block.outputs))]
                periods = np.split(self._simulate(outputs, periods=_SETTLING_PERIODS), _SETTLING_PERIODS, axis=-1)
                if not self._close(periods[0], periods[-1]):
                    return False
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
            rate = float(self.rate * factor_of(Node(self.block, (), "block")))
            evidence = Evidence(Signal(found[worst[:-1]], rate), Signal(wanted[worst[:-1]], rate))
            where = f"sample {worst[-1]} is {found[worst]:.10g}, not {wanted[worst]:.10g}"
            raise self._failure(f"{fault} ({where})", evidence)

    def _failure(self, fault: str, evidence: Evidence | None = None) -> AssertionError:
        """`fault` begins with the name of its clause and a colon."""
        clause = fault.partition(":")[0]
        advice = f"{_CLAUSES[clause]}. If it is meant, pass skip=[{clause!r}]"
        return failure(f"{title_of(self.block)} breaks the contract on {fault.rstrip('.')}. {advice}", evidence)
