"""The engine of a programmable stage. Every gate is some passes through the same parts, each with fresh noise."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, fields, replace
from functools import cached_property, lru_cache, partial

import numpy as np

from dsp_qubits.base.arrays import Array, like
from dsp_qubits.blocks.stored import Captured, Stored
from dsp_qubits.graph.jit.graph_trace import Use, traced
from dsp_qubits.graph.randomness import Log
from dsp_qubits.graph.run import Run
from dsp_qubits.graph.scheduler import Scheduler, run_period
from dsp_qubits.graph.wire import Wire, as_wire, group
from dsp_qubits.hardware.hardware import Hardware
from dsp_qubits.hardware.kit import Kit
from dsp_qubits.hardware.stage import loopback, passes
from dsp_qubits.hardware.stage import wiring as stage
from dsp_qubits.hardware.stage.controller import DRAWS, Controller, Held
from dsp_qubits.hardware.stage.loopback import Correction, Reading
from dsp_qubits.hardware.stage.passes import Schedule
from dsp_qubits.qubits import gates
from dsp_qubits.qubits.plan import Plan
from dsp_qubits.qubits.state import State
from dsp_qubits.qubits.unitary import Unitary
from dsp_qubits.signals.signal import Signal
from dsp_qubits.simulator.backends.graph import GraphEngine
from dsp_qubits.simulator.backends.protocol import Site

_TEST_SAMPLES = 2**12  # The least in a reading of the test tones,
_TEST_CYCLES = 128  # and the least cycles of the top line.
_USES = 2**24  # Each step has so many numbers for the uses that it makes of the stage, which key their noise.
_BRANCHING, _BESIDE, _TESTING = (k * _USES // 4 for k in (1, 2, 3))
_FRAMES_APART = 7  # From step to step, so that each meets the mains at another phase.

Solver = Callable[[list[Wire], Run, int, int], list[Array]]
"""Runs some wires from rest for so many samples, and gives so many more."""


def _streamed(wires: list[Wire], run: Run, lead: int, count: int) -> list[Array]:
    scheduler, log = Scheduler(wires, run), run.log or Log()
    if lead:  # A part may overshoot as it starts, which the memory never captures.
        limited = dict(log.limited)
        scheduler.advance(lead + -lead % scheduler.span)
        log.limited = limited
    return [x[..., :count] for x in scheduler.advance(count + -count % scheduler.span)]


@dataclass
class StageEngine(GraphEngine):
    """A state is one frame in the stage's memory. See `Engine` for the methods.

    The machine plays each pass from rest, and captures a frame when the parts have settled. Where the record has that
    `settling`, the `solver` does just that. Otherwise a pass is one frame in periodic steady state.
    """

    solver: Solver = _streamed
    _controllers: dict[Plan, tuple[Controller, Run]] = field(default_factory=dict)
    _traces: dict[tuple[str, Plan, int | None], Use | None] = field(default_factory=dict)

    @classmethod
    def of(cls, graph: GraphEngine) -> "StageEngine":
        return cls(**{own.name: getattr(graph, own.name) for own in fields(graph)})

    def is_opened(self, site: Site) -> bool:
        return bool(self.probes or self.splices) and any(map(super().is_opened, (site, Site(stage.GROUP))))

    def prepare(self, plan: Plan, site: Site, phase: float) -> State:
        (window,) = self._follow(passes.preparation(plan, site.labels, phase), None, plan, site)
        return self._tapped(State(window, plan), site, "out")

    def gate(
        self, state: State, unitary: Unitary, site: Site, *, overwrite: bool = False, linked: bool = False
    ) -> State:
        plan, labels = state.plan, site.labels or range(state.qubits)
        state = self._tapped(state, site, "in")
        if unitary.wiring is not None:
            state = self._hand_wired(state, unitary, site)
        else:
            (window,) = self._follow(passes.transformation(plan, labels, unitary), state, plan, site)
            state = State(window if unitary.scale is None else window * unitary.scale[..., np.newaxis], plan)
        return self._tapped(self.link(state, site) if linked else state, site, "out")

    def link(self, state: State, site: Site, *, one_window: bool = False) -> State:
        """What the wire picks up after a gate, in the state's own units. The converters are those of the passes."""
        return self._beside(self._linking, state, site, Kit.link) if self._linking else state

    def readings(self, plan: Plan, known: dict[str, Correction]) -> dict[str, Reading]:
        """What test tones show of the multipliers of each kind of pass, behind the corrections that are `known`."""
        frames = math.ceil(max(_TEST_SAMPLES / plan.frame_size, _TEST_CYCLES / plan.top))
        period, top = frames * plan.frame_size, frames * plan.top
        run, count = self.run_of(plan, period), iter(range(_TESTING, _USES))

        def send(kind: str, rails: Array) -> Array:
            return self._send(kind, plan, "test" if self.splices else None, self._timed(run, next(count)), rails)

        routes = stage.ROUTES
        return {kind: loopback.measure(partial(send, kind), routes[kind], period, top, known[kind]) for kind in routes}

    def corrections(self, plan: Plan) -> dict[str, Correction]:
        """The controller's calibration. It is measured as the board is trimmed: with no splice, and before it warms."""
        measured = _corrections if self.hardware.mixer.own is None else _corrections.__wrapped__
        found, top = measured(self.hardware, plan, self.run_of(plan).on_board), plan.top * plan.fundamental
        for kind, own in found.items() if self.hardware.trim else ():
            names = (*stage.DACS[: stage.PLAYED[kind]], *stage.ADCS[kind])
            gains = zip(names, (*own.dac_gains, *own.adc_gains), strict=True)
            delay = own.delay[..., 0] / top + stage.delay_of(self.hardware)
            self.log.trims[f"{stage.GROUP}/{kind}"] = {f"gain {name}": x[..., 0] - 1 for name, x in gains} | {
                "delay": delay
            }
        found = {kind: own._replace(delay=own.delay + stage.delay_of(self._parts) * top) for kind, own in found.items()}
        if self.board is not None and self.trials is not None:
            return {kind: own.for_trials(len(self.trials)) for kind, own in found.items()}
        return found

    def _branches(self, kit: Kit, state: State, qubit: int, site: Site) -> list[Array]:
        plan, schedule = state.plan, passes.branching(state.plan, kit.labels, qubit)
        windows = self._follow(schedule, self._tapped(state, site, "in"), plan, site, _BRANCHING)
        return [Held.of(window, plan.top - plan.harmonics[qubit]).frame() for window in windows]

    def _follow(self, schedule: Schedule, state: State | None, plan: Plan, site: Site, first: int = 0) -> list[Array]:
        """A window of each result of a schedule."""
        if plan not in self._controllers:
            run = self.run_of(plan)
            self._controllers[plan] = Controller(self.hardware, plan, run.batch, self.corrections(plan)), run
        (controller, run), is_opened = self._controllers[plan], self.is_opened(site)
        memory = [*controller.constants, Held.of(state.window(), plan.top) if state else None]
        runs = [self._timed(run, first + count) for count in range(len(schedule.passes))]
        last = {place: count for count, own in enumerate(schedule.passes) for place in own.sources}
        draws = runs[0].part("controller").random.uniform(DRAWS * len(runs))
        for count, (own, shuffle) in enumerate(zip(schedule.passes, controller.shuffles(draws), strict=True)):
            use = own.use_in(site.name) if is_opened else None
            sources = [held for place in own.sources if (held := memory[place])]
            results = controller.take(own, sources, shuffle, partial(self._send, own.kind, plan, use, runs[count]))
            if use and own.kind == "split":
                results = [self._tapped_factor(*pair, plan, use) for pair in zip(results, ("F_s", "F_c"), strict=True)]
            memory += results
            for place in own.sources:
                if last[place] == count:
                    memory[place] = None
        precision = np.empty(0, run.dtype)
        return [like(held.window * gain, precision) for place, gain in schedule.results if (held := memory[place])]

    def _timed(self, run: Run, count: int) -> Run:
        """The conditions of this step's use number `count` of the stage."""
        size = run.period or 1
        start = (self.epoch * _FRAMES_APART + count % _BRANCHING) % (self.record.period or _USES) * size
        return replace(run, start=start, epoch=((self.epoch + 1) * _USES + count) * size - start, tile=None)

    def _send(self, kind: str, plan: Plan, use: str | None, run: Run, frames: Array) -> Array:
        """One pass, from a frame for each DAC to a frame from each ADC. Only one that is opened has a name."""
        if self.record.settling is None and use is None:
            if (key := (kind, plan, run.period)) not in self._traces:
                played = [as_wire(0) for _ in frames]
                heard = stage.wire_up(Kit(self._parts, plan), played, [kind])
                self._traces[key] = traced([(wire, False) for wire in played], list(heard.values()), run)
            if found := (trace := self._traces[key]) and trace(list(frames), run):
                return np.array(found)
        use = use or stage.GROUP
        kit, rate = self._kit(self._parts, plan, Site(use)), plan.sample_rate / frames.shape[-1]
        played = [Stored(frame=frame, fundamental=rate)(name="memory") for frame in frames.astype(run.dtype)]
        found = self._solved(kit, list(stage.wire_up(kit, played, [kind]).values()), use, run)
        return np.array([samples.real for samples in np.broadcast_arrays(*found, frames[0])[:-1]])

    def _hand_wired(self, state: State, unitary: Unitary, site: Site) -> State:
        """A gate that its user has wired is a circuit of its own beside the stage, with parts as in a pipeline."""
        kit = Kit(self.hardware, state.plan, site.labels, self.splices, peaks=self.peaks)
        with group(site.name):
            out = kit.staged("drive", _played(state), lambda driven: gates.transform(kit, driven, unitary))
        return State(self._solved(kit, [out], site.name, self._timed(self.run_of(state.plan), 0))[0], state.plan)

    def _tapped(self, state: State, site: Site, name: str) -> State:
        """A waveform of the memory, which can be probed or spliced by its name."""
        if not self.is_opened(site):
            return state
        return self._beside(self.hardware, state, site, lambda kit, wire: kit.tap(name, wire))

    def _tapped_factor(self, held: Held, name: str, plan: Plan, use: str) -> Held:
        return Held.of(self._tapped(State(held.frame(), plan), Site(use), name).window(), held.top)

    def _beside(self, hardware: Hardware, state: State, site: Site, build: Callable[[Kit, Wire], Wire]) -> State:
        kit, run = self._kit(hardware, state.plan, site), self._timed(self.run_of(state.plan), _BESIDE)
        with group(stage.GROUP):
            out = build(kit, _played(state))
        return State(self._solved(kit, [out], site.name, run)[0], state.plan)

    def _kit(self, hardware: Hardware, plan: Plan, site: Site) -> Kit:
        return Kit(hardware, plan, site.labels or None, stage.SplicesOfUse(self.splices, site.name))

    def _solved(self, kit: Kit, outputs: list[Wire], use: str, run: Run) -> list[Array]:
        """One frame of some wires. It keeps the probes that they come with."""
        wanted = [
            (name, weight, wire)
            for own, wire in (kit.wires.items() if self.probes else ())
            for name, weight in stage.names_of(own, use).items()
            if name in self.probes and name not in self.probed
        ]
        wires, size = [*outputs, *(wire for _, _, wire in wanted)], run.period or 1
        if self.record.settling is None:
            found = run_period(wires, run)
        else:
            lead = size * math.ceil(self.record.settling * run.sample_rate / size)
            found = self.solver(wires, replace(run, period=None, epoch=run.start + run.epoch), lead, size)
        probed: dict[str, Array] = {}
        for (name, weight, _), samples in zip(wanted, found[len(outputs) :], strict=True):
            probed[name] = probed.get(name, 0) + weight * np.atleast_2d(samples)[0]
        for name, samples in probed.items():
            self.probed[name] = Signal(np.tile(samples, self.probed_frames), run.sample_rate)
        return found[: len(outputs)]

    @cached_property
    def _parts(self) -> Hardware:
        """All converters are equally late, and the controller takes that back. In steady state the two cancel."""
        return stage.without(self.hardware, ["converter.delay"] * (self.record.settling is None))

    @cached_property
    def _linking(self) -> Hardware | None:
        return stage.linking(self.hardware)


def _played(state: State) -> Wire:
    frame, fundamental = state.frame(), state.plan.fundamental
    rails = (Stored(frame=rail, fundamental=fundamental)(name="/memory") for rail in (frame.real, frame.imag))
    return Captured(factor=1.0)(*rails, name="/memory")


@lru_cache(maxsize=64)
def _corrections(hardware: Hardware, plan: Plan, board: Run) -> dict[str, Correction]:
    """Their delays are those beyond the converters' own, which is known from the datasheet."""
    known = {kind: Correction.nominal(routes, board.batch) for kind, routes in stage.ROUTES.items()}
    trim, bend = hardware.trim is not None, hardware["controller.straighten"]
    if not (trim or bend):
        return known
    cold = StageEngine(stage.without(hardware, ["temperature"]), board.seed, board.trials, epoch=-1)
    return {
        kind: loopback.corrected(reading, stage.ROUTES[kind], known[kind], trim=trim, bend=bend)
        for kind, reading in cold.readings(plan, known).items()
    }
