"""A kind of small gate that a deep circuit uses many times is built once, written down as a tape, and then replayed.

On a short record, building and starting a gate's graph takes ten times as long as its arithmetic. The tape holds that
arithmetic alone: the blocks' own equations, run once on stand-ins for whole records. Each replay takes its own step's
gains, and draws its parts and noise by the same names as the graph would, so it gives the same samples up to rounding.
"""

from collections import Counter
from collections.abc import Callable, Hashable, Iterable
from dataclasses import dataclass, fields, replace
from functools import lru_cache
from typing import Any

import numpy as np

from dsp_qubits.base.arrays import Array, from_rails
from dsp_qubits.base.cache import cached_table
from dsp_qubits.blocks.arithmetic import Gain, Mixer, Summer
from dsp_qubits.blocks.converters import GainControl
from dsp_qubits.blocks.projectors import ProjectorBlock
from dsp_qubits.graph.block import Block
from dsp_qubits.graph.instance import Instance
from dsp_qubits.graph.netlist import Netlist, span_of
from dsp_qubits.graph.randomness import FirstTrial, Log, Tolerance
from dsp_qubits.graph.run import Run
from dsp_qubits.graph.sample import Formula, NoSampleForm, Sample, Value, joined, rails
from dsp_qubits.graph.steady import start_steady
from dsp_qubits.graph.wire import Port, Wire
from dsp_qubits.qubits.gates import NEGLIGIBLE
from dsp_qubits.qubits.unitary import Unitary

LONGEST_RECORD = 512  # Samples. A filter is a matrix here, which grows with the square of that.
FEWEST_GATES = 256  # For fewer, loading the compiled player takes longer than it saves.
_FEWEST_USES = 3  # Writing a tape costs about as much as running the graph twice.
_MOST_TARGETS = 3
_MARK = 2.0**100  # No real gain is a small multiple of this.

OPERATIONS = ("add", "subtract", "multiply", "divide", "minimum", "maximum", "peak", "matrix")
"""What a tape can do, in the order of the player's codes."""


def kind_of(unitary: Unitary) -> tuple[bytes, tuple[int, ...], tuple[int, ...]]:
    """What two gates have in common if their graphs differ only in their names and in the values of their gains."""
    is_small = len(unitary.targets) <= _MOST_TARGETS
    return _pattern(unitary.matrix.astype(complex).tobytes()) if is_small else b"", unitary.targets, unitary.controls


def repeated(gates: Iterable[Unitary]) -> frozenset[bytes]:
    """The patterns of gains that come often enough to be worth a tape."""
    uses = Counter(map(kind_of, gates))
    often = {kind: count for kind, count in uses.items() if kind[0] and count >= _FEWEST_USES}
    return frozenset(kind[0] for kind in often) if sum(often.values()) >= FEWEST_GATES else frozenset()


def marked(unitary: Unitary) -> Unitary:
    """A gate of the same kind, in which the value of each amplifier's gain is a mark that says which entry it is."""
    pattern = np.frombuffer(kind_of(unitary)[0], np.uint8)
    marks = _MARK * np.arange(1, len(pattern) + 1)
    matrix = np.choose(pattern, [0, 1, marks, marks + 1j]).reshape(unitary.matrix.shape)
    return Unitary(matrix, unitary.targets, unitary.controls)


@lru_cache(maxsize=1024)
def _pattern(matrix: bytes) -> bytes:
    """For each entry: 0 for no wire, 1 for a plain wire, 2 for a real gain and 3 for a complex one."""
    entries = np.frombuffer(matrix, complex).tolist()
    return bytes(0 if abs(gain) <= NEGLIGIBLE else 1 if gain == 1 else 2 + bool(gain.imag) for gain in entries)


class Tape(Formula):
    """The arithmetic from the `state` to the `output` of the `marked` step `name`. Each operation fills one row.

    Making one raises `NoSampleForm` if the graph has a block that it cannot hold.
    """

    def __init__(self, state: Wire, output: Wire, name: str, run: Run, *, is_complex: bool) -> None:
        super().__init__(trials=1)
        self._name, self._run, self.size = name, run, run.period or 1
        if self.size % 4:
            raise NoSampleForm("the player takes samples in fours")
        self._t = run.times(0, self.size)
        self._fixed: dict[int, Array] = {}
        self._matrices: dict[Hashable, Array] = {}
        self.draws: list[tuple[str, str, float, int]] = []
        """For each tolerance: the part's name within the step, the setting, its limit and its row."""
        self.noises: dict[str, int] = {}
        self._gains: dict[int, int] = {}  # By row: which of the real and imaginary parts of the matrix's entries.
        self._sources: list[tuple[Block, str, list[int]]] = []
        source = self._given(is_complex=is_complex)
        self._inputs = [rail.place for rail in rails(source)]
        self._outputs = [rail.place for rail in rails(self._write_graph(state.source, source, output))]
        self._finish()

    def play(self, samples: Array, matrix: Array, name: str, run: Run) -> Array | None:
        """The output of the step `name`, whose gate has this `matrix`; or None if the graph must say what is wrong."""
        if not FirstTrial.takes(name):
            return None
        rows = self._rows
        for place, rail in zip(self._inputs, (samples.real, samples.imag), strict=False):
            rows[place] = rail
        for block, own, places in self._sources:
            (made,) = Instance(block, run.part(name + own), 0, steady=True)(self._t, [])
            rows[places] = (made.real, made.imag)[: len(places)]
        values, rows[self._noise_rows] = self._random(run.seed, name, run.epoch)
        values *= self._limits
        if run.log is not None:
            left = iter(values.tolist())
            run.log.drawn.update(
                {name + own: dict(zip(labels, left, strict=False)) for own, labels in self._parts.items()}
            )
            run.log.has_noise |= bool(self.noises)
        gains = np.ascontiguousarray(matrix, complex).view(float).ravel()[self._gain_parts]
        self._player(self._code, self._stack, self._number_rows, np.concatenate([values, gains]), rows)
        real, *imag = (rows[place] for place in self._outputs)
        out = from_rails(real, imag[0]) if imag else real.copy()
        return out if np.isfinite(out.sum()) else None

    @property
    def nbytes(self) -> int:
        return self._rows.nbytes + self._stack.nbytes

    def real(self, value: Any) -> Sample:
        if not (isinstance(value, np.ndarray) and value.shape == (self.size,) and value.dtype.kind == "f"):
            return super().real(value)
        row = self.write("given")
        self._fixed[row.place] = value
        return row

    def linear(self, function: Callable[[Array], Array], x: Value) -> Value:
        impulse, places = function(np.eye(1, self.size))[0], np.arange(self.size)
        return self._times(impulse.tobytes(), lambda: impulse[places - places[:, np.newaxis]], x)

    def within(self, name: str) -> str:
        """The rest of a part's name after the step's."""
        if not (name.startswith(self._name + "/") and FirstTrial.takes(name)):
            raise NoSampleForm(f"{name} does not belong to the step")
        return name.removeprefix(self._name)

    def _given(self, *, is_complex: bool) -> Value:
        return joined(self.write("given"), self.write("given")) if is_complex else self.write("given")

    def _write_graph(self, state: Port, source: Value, output: Wire) -> Value:
        netlist, values = Netlist([output]), {state: source}
        for step in netlist.steps(self._run.sample_rate):
            node = step.nodes[0]
            if step.lag or node.block.rate_factor != 1 or self.size % span_of(node, self._run.sample_rate):
                raise NoSampleForm("the graph has a loop, a second rate or a span that does not fit")
            if node is not state[0]:
                outputs = self._write_block(node.block, netlist.names[node], [values[p] for p in netlist.inputs[node]])
                values.update(((node, port), self.value(x)) for port, x in enumerate(outputs))
        return values[output.source]

    def _write_block(self, block: Block, name: str, inputs: list[Value]) -> list[Any]:
        run = self._run.part(name)
        if not type(block).__module__.startswith("dsp_qubits.") or getattr(block, "trim", None):
            raise NoSampleForm(f"{name} is trimmed, or is not built in")
        if not inputs:
            return self._write_source(block, run)
        if type(block) is Gain and block.gain.real >= _MARK:
            if block.opamp:
                raise NoSampleForm("an op-amp's noise and bandwidth depend on its gain")
            gain, first = self._given(is_complex=bool(block.gain.imag)), 2 * (round(block.gain.real / _MARK) - 1)
            self._gains.update((rail.place, first + k) for k, rail in enumerate(rails(gain)))
            return [inputs[0] * gain]
        if type(block) in (Gain, Summer, Mixer):
            taped = _TapedRun(**{field.name: getattr(run, field.name) for field in fields(run)}, tape=self)
            return [start_steady(block, taped)(self._t, *inputs)]
        if type(block) is GainControl and block.span(run.sample_rate) == self.size:
            peaks: list[Any] = [self.apply("peak", rail) for rail in rails(inputs[0])]
            peak = np.maximum(peaks[0], peaks[-1])
            undo = np.maximum(peak / block.level, 1 / block.max_gain)
            return [inputs[0] * (1 / undo), undo]
        if isinstance(block, ProjectorBlock) and not getattr(block, "opamp", None):
            matrix = _projection(block, run.sample_rate, self.size)
            return [self._times(block, lambda: matrix, inputs[0])]
        raise NoSampleForm(f"{name} cannot be replayed")

    def _write_source(self, block: Block, run: Run) -> list[Any]:
        """The oscillators are common to all steps, and are kept. A step's own source, such as noise, runs each time."""
        outputs = Instance(block, replace(run, log=(log := Log())), 0, steady=True)(self._t, [])
        if not (log.has_noise or run.name.startswith(self._name + "/")):
            if run.log is not None:
                run.log.drawn.update(log.drawn)
            return outputs
        if len(outputs) > 1:
            raise NoSampleForm(f"{run.name} has several outputs")
        given = self._given(is_complex=outputs[0].dtype.kind == "c")
        self._sources.append((block, self.within(run.name), [rail.place for rail in rails(given)]))
        return [given]

    def _times(self, key: Hashable, matrix: Callable[[], Array], x: Value) -> Value:
        """A real filter on each rail. Row k of its matrix is what it makes of an impulse at sample k."""
        if key not in self._matrices:
            self._matrices[key] = matrix()
        place = list(self._matrices).index(key)
        real, *imag = (self.write("matrix", rail.place, place) for rail in rails(x))
        return joined(real, imag[0]) if imag else real

    def _finish(self) -> None:
        from dsp_qubits.engines import replay_kernel

        self._rows, code = np.zeros((len(self.operations), self.size)), []
        for row, (name, *operands) in enumerate(self.operations):
            if name in OPERATIONS:
                code.append((OPERATIONS.index(name), row, operands[0], operands[-1]))
            elif name == "negative":
                code.append((OPERATIONS.index("subtract"), row, self.zero.place, operands[0]))
            elif name == "constant":
                self._rows[row] = self.constants[operands[0]]
            elif name == "given":
                self._rows[row] = self._fixed.get(row, 0.0)
            else:
                raise NoSampleForm(f"a tape cannot hold {name}")
        self._code = np.array(code, np.int64).reshape(-1, 4)
        self._stack = np.array(list(self._matrices.values()), float).reshape(-1, self.size, self.size)
        self._matrices.clear()
        draws = sorted(self.draws, key=lambda draw: draw[0])
        self._parts = {own: [label for other, label, _, _ in draws if other == own] for own, *_ in draws}
        self._limits = np.array([limit for _, _, limit, _ in draws])
        self._number_rows = np.array([*(row for *_, row in draws), *self._gains], np.int64)
        self._gain_parts = np.array(list(self._gains.values()), np.int64)
        self._noise_rows = np.array(list(self.noises.values()), np.int64)
        tile, self._player = self._run.tile or self.size, replay_kernel.play
        self._random = FirstTrial(self._parts, list(self.noises), self.size, tile, replay_kernel.words)


@dataclass(frozen=True, kw_only=True)
class _TapedRun(Run):
    """A run whose random numbers are stand-ins, which each replay fills."""

    tape: Tape

    @property
    def random(self) -> Any:
        return self

    def draw(self, label: str, setting: float | Tolerance) -> Any:
        if not (isinstance(setting, Tolerance) and setting):
            return setting or 0.0
        row = self.tape.write("given")
        self.tape.draws.append((self.tape.within(self.name), label, setting.limit, row.place))
        return row

    def normal(self, count: int) -> Sample:
        if (own := self.tape.within(self.name)) in self.tape.noises:
            raise NoSampleForm(f"{self.name} takes noise twice")
        row = self.tape.write("given")
        self.tape.noises[own] = row.place
        return row


@cached_table
def _projection(block: ProjectorBlock, sample_rate: float, size: int) -> Array:
    """The matrix of a projector that is linear, and the same in every step."""
    run = Run(sample_rate, period=size, log=(log := Log()))
    (out,) = Instance(block, run, 1, steady=True)(run.times(0, size), [np.eye(size + 1, size)])
    if log.drawn or log.has_noise or out[-1].any():
        raise NoSampleForm("the projector has tolerances, noise or an offset")
    return out[:-1]
