"""The lab for a plain graph: its diagram, its knobs, and any one or two of its wires on the instruments."""

import inspect
import json
import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, ClassVar, NamedTuple

import numpy as np

from dsp_qubits.base.caught import warnings_caught
from dsp_qubits.base.errors import InputError, integer, number, unknown
from dsp_qubits.base.progress import Progress, silent
from dsp_qubits.blocks.live import Knob as KnobBlock
from dsp_qubits.blocks.live import Microphone
from dsp_qubits.graph.netlist import Netlist
from dsp_qubits.graph.simulate import DEFAULT_RATE, Wires, named, simulate
from dsp_qubits.graph.wire import Node, Wire
from dsp_qubits.lab import instruments
from dsp_qubits.lab.answers import Answer, BaseLab, drawing_data
from dsp_qubits.lab.document import Document
from dsp_qubits.lab.knobs import Knob, Values, is_required, parameter_knob, parameters_of, spans_of
from dsp_qubits.qubits.audio.loop import gain_for
from dsp_qubits.report.schematic import Schematic
from dsp_qubits.signals.signal import Signal

GraphSource = Wires | Callable[..., Wires]

_MOST_GROUPS = 64  # In the diagram.
_MOST_SAMPLES = 2**23
_FEWEST_SAMPLES = 16
_DETAIL = 960  # The samples that the scope starts with.
_MOST_DOTS = 4096  # Of the X-Y plot.
_CARD_RATE = 48_000


class _Run(NamedTuple):
    key: str
    result: dict[str, Signal]
    """As `simulate` gives it: the outputs, and the wires that are probed."""
    wires: list[str]
    """The probed wire, and perhaps the one that it is compared with."""
    names: list[str]
    diagram: dict[str, Any]
    notes: list[str]


def is_graph(source: object, knobs: Any = None) -> bool:
    """Whether this is some wires, or a function that gives some. To find out, a function is called once."""
    if callable(source):
        spans, values = spans_of(knobs), Values()
        required = {name: one for name, one in parameters_of(source).items() if is_required(one)}
        rests = {name: parameter_knob(name, one, spans.get(name), values)["rest"] for name, one in required.items()}
        source = source(**values.of(rests))
    return isinstance(source, Wire | Mapping | list | tuple)


@dataclass(kw_only=True)
class GraphLab(BaseLab):
    """The graph comes from Python. A page can only choose among its wires, and give values to its knobs."""

    build: Callable[..., Wires]
    arguments: list[str]
    """The knobs that are parameters of `build`. The others are `Knob` blocks."""
    sample_rate: float = DEFAULT_RATE
    _last: _Run | None = field(default=None, repr=False)

    questions: ClassVar = ("view", "sound", "heard")

    @classmethod
    def of(cls, source: Any, knobs: Any, duration: float, sample_rate: float | None) -> "GraphLab":
        """`knobs` is as in `explore`. By default each number that the function takes, and each `Knob`, has one."""
        parameters = dict(parameters_of(source)) if callable(source) else {}
        spans, values = spans_of(knobs), Values()
        for name, one in parameters.items():
            if is_required(one) or (knobs is None and isinstance(one.default, int | float)):
                spans.setdefault(name, None)
        own = [_knob(name, parameters[name], span, values) for name, span in spans.items() if name in parameters]
        build = source if callable(source) else lambda: source
        wires = build(**values.of({knob["name"]: knob["rest"] for knob in own}))
        names = Netlist(named(wires).values()).names
        blocks = {name: node.block for node, name in names.items() if isinstance(node.block, KnobBlock)}
        if knobs is None:
            spans |= dict.fromkeys(blocks)
        rate = getattr(wires, "sample_rate", DEFAULT_RATE) if sample_rate is None else sample_rate
        rate = number("sample_rate", rate, above=0)
        number("duration x sample_rate", duration * rate, least=_FEWEST_SAMPLES, most=_MOST_SAMPLES)
        arguments = [knob["name"] for knob in own]
        for name in (name for name in spans if name not in parameters):
            if name not in blocks:
                raise unknown("knob", name, [*parameters, *blocks])
            level = inspect.Parameter("level", inspect.Parameter.KEYWORD_ONLY, default=blocks[name].value)
            own.append(_knob(name, level, spans[name], values) | {"meaning": "A Knob in the graph"})
        return cls(build=build, arguments=arguments, parameters=own, values=values, duration=duration, sample_rate=rate)

    def start(self, seed: int) -> Document:
        """The first document. It is run at once, so that a refusal is raised before there is a page to show it."""
        start = Document(parameters={knob["name"]: knob["rest"] for knob in self.parameters}, seed=str(seed))
        self.run(start)
        return start

    def setup(self, start: Document) -> dict[str, Any]:
        return super().setup(start) | {"screen": self._screen_knobs()}

    def run(self, document: Document, progress: Progress = silent) -> _Run:
        """Simulate the graph from rest. The last run is cached, so that zooming and listening do not repeat it."""
        key = json.dumps([document.parameters, document.seed, document.wire, document.versus])
        if (last := self._last) is None or last.key != key:
            with warnings_caught() as notes:
                outputs = self._outputs(document)
                known = _wires_by_name(outputs)
                wires = [document.wire if document.wire in known else next(iter(outputs))]
                wires += [document.versus] if document.versus in known else []
                seed = integer("seed", self.values.value("seed", document.seed))
                inner = [name for name in wires if name not in outputs]
                result = simulate(outputs, self.duration, self.sample_rate, seed=seed, probe=inner)
            drawing = Schematic(outputs, probes=known).draw("", limit=_MOST_GROUPS)
            last = self._last = _Run(key, result, wires, list(known), drawing_data(drawing), notes)
        return last

    def _outputs(self, document: Document) -> dict[str, Wire]:
        texts = {knob["name"]: document.parameters.get(knob["name"], knob["rest"]) for knob in self.parameters}
        values = self.values.of(texts)
        for knob in self.parameters:
            name = knob["name"]
            if "slider" in knob:
                number(name, values[name])
            elif texts[name] not in knob["choices"]:  # Other text must not reach the function, which may trust it.
                raise InputError(f"{name} must be one of {', '.join(knob['choices'])}")
        outputs = named(self.build(**{name: values.pop(name) for name in self.arguments}))
        return _with_levels(outputs, values)

    def _screen_knobs(self) -> list[Knob]:
        def knob(name: str, unit: str, meaning: str, rest: float, low: float, high: float) -> Knob:
            slider = {"low": low, "high": high, "step": None, "scale": "log" if low else "linear"}
            return {"name": name, "unit": unit, "meaning": meaning, "rest": f"{rest:.6g}", "slider": slider}

        def rounded(value: float) -> float:
            return float(f"{value:.2g}")

        seconds, nyquist = self.duration, self.sample_rate / 2
        detail, shortest = min(rounded(_DETAIL / self.sample_rate), seconds), rounded(8 / self.sample_rate)
        return [
            knob("span", "s", "The time that the scope and the X-Y plot show", detail, shortest, seconds),
            knob("until", "s", "When that time ends", seconds, 0, seconds),
            knob("band", "Hz", "Where the spectrum ends", nyquist, rounded(4 / seconds), nyquist),
        ]

    def _view(self, document: Document, progress: Progress) -> Answer:
        run = self.run(document, progress)
        signals = [run.result[name] for name in run.wires]
        if not all(np.isfinite(signal.samples).all() for signal in signals):
            raise InputError("the waveform is NaN or has overflowed: perhaps a loop is unstable")
        texts = {knob["name"]: document.screen.get(knob["name"], knob["rest"]) for knob in self._screen_knobs()}
        values = self.values.of(texts)
        span = min(number("span", values["span"], above=0), self.duration)
        until = min(max(number("until", values["until"], least=0), span), self.duration)
        band = number("band", values["band"], above=0)
        details = [_between(signal, until - span, until) for signal in signals]
        return {
            "wires": run.wires,
            "names": run.names,
            "diagram": run.diagram,
            "wholes": [_scope(signal) for signal in signals],
            "scopes": [_scope(signal) for signal in details],
            "spectra": [_spectrum(signal, band) for signal in signals],
            "xy": _xy(details),
            "notes": list(dict.fromkeys(run.notes)),
        }

    def _loop(self, document: Document, progress: Progress, duration: float) -> Signal:
        """The whole run, whatever `duration` is. Two wires are added, so that their beat is heard."""
        run = self.run(document, progress)
        sounds = [run.result[name].resample(_CARD_RATE).samples for name in run.wires]
        count = min(map(len, sounds))
        if count < _FEWEST_SAMPLES or not all(np.isfinite(sound).all() for sound in sounds):
            raise InputError("the run is too short to hear, or has overflowed")
        mixed = np.sum([sound[:count] - sound.mean() for sound in sounds], axis=0)
        loop = instruments.looped(mixed, count // 16)
        return Signal(loop * gain_for(float(np.abs(loop).max())), _CARD_RATE)


def _knob(name: str, parameter: inspect.Parameter, span: Any, values: Values) -> Knob:
    """Without a range, a slider goes from 0 to twice the default, or from -1 to 1 if that is 0."""
    rest = 0 if is_required(parameter) else parameter.default
    if span is None and isinstance(rest, int | float) and not isinstance(rest, bool):
        span = (min(2 * rest, 0), max(2 * rest, 0)) if rest else (-1.0, 1.0)
    return parameter_knob(name, parameter, span, values) | {"meaning": "A parameter of the function"}


def _with_levels(outputs: dict[str, Wire], levels: Mapping[str, Any]) -> dict[str, Wire]:
    """A copy of a graph, whose `Knob` blocks start at these levels."""
    netlist, copies = Netlist(outputs.values()), {}
    for node, name in netlist.names.items():
        block = node.block
        if isinstance(block, Microphone):
            raise InputError(f"{name} is a microphone, and the lab runs a graph again at each edit; use play for it")
        if isinstance(block, KnobBlock) and name in levels:
            block = replace(block, value=levels[name])
        copies[node] = Node(block, (), node.name, node.serial)
    for node, copy in copies.items():
        copy.inputs = tuple(Wire(copies[source], port) for source, port in netlist.inputs[node])
    return {name: Wire(copies[wire.source[0]], wire.source[1]) for name, wire in outputs.items()}


def _wires_by_name(outputs: dict[str, Wire]) -> dict[str, Wire]:
    """The outputs, and then every other wire by a name that `probe` takes."""
    known, taken = dict(outputs), {wire.source for wire in outputs.values()}
    for full, wire in Netlist(outputs.values()).wires.items():
        block = full.rpartition(":")[0]
        if wire.source not in taken:
            known[block if len(wire.source[0].block.outputs) == 1 and block not in outputs else full] = wire
    return known


def _between(signal: Signal, start: float, stop: float) -> Signal:
    """At least two samples, if the signal has them."""
    last = min(max(round(stop * signal.sample_rate), 2), len(signal))
    first = max(min(round(start * signal.sample_rate), last - 2), 0)
    return Signal(signal.samples[first:last], signal.sample_rate, first / signal.sample_rate)


def _scope(signal: Signal) -> dict[str, Any]:
    parts = [part.tolist() for part in instruments.traces(signal.samples)]
    return {"span": [signal.start, signal.start + signal.duration], "parts": parts, "unit": ""}


def _spectrum(signal: Signal, band: float) -> dict[str, Any]:
    lines = signal.spectrum("hann")
    return instruments.levels(lines.frequencies, lines.amplitudes**2, max(band, 2 / signal.duration))


def _xy(signals: list[Signal]) -> list[list[float]] | None:
    """The second wire against the first; or the imaginary part of one complex wire against its real part."""
    first, second = signals[0], signals[-1]
    if len(signals) == 2:
        x, y = first.samples.real, np.interp(first.times, second.times, second.samples.real)
    elif np.iscomplexobj(first.samples):
        x, y = first.samples.real, first.samples.imag
    else:
        return None
    step = math.ceil(len(x) / _MOST_DOTS)
    return [x[::step].tolist(), y[::step].tolist()]
