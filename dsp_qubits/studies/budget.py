"""The error budget: what each source of error costs when it is the only one."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any, NamedTuple, overload

import numpy as np

from dsp_qubits.base import lazy
from dsp_qubits.base.errors import InputError, shown
from dsp_qubits.base.files import PathLike
from dsp_qubits.base.progress import Progress, silent
from dsp_qubits.blocks.converters import MAX_BITS
from dsp_qubits.graph.wire import Wire
from dsp_qubits.hardware import SETTINGS
from dsp_qubits.hardware.hardware import Hardware, preset_name
from dsp_qubits.simulator.diagnostics import limits_text
from dsp_qubits.simulator.experiment import Initial
from dsp_qubits.simulator.scoring import Qubits
from dsp_qubits.studies.graph_budget import GraphBudget, graph_budget
from dsp_qubits.studies.scores import ROUNDING, Measured, Scores
from dsp_qubits.studies.study import Metric, Spliced, Study, Subject
from dsp_qubits.studies.summary import Findings, Summary, budget_cells, draws_text, score_text, unit_of, value_text

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_CLIPPING = "clipping"  # The source that stands for the converters' range.
_PERFECT = Scores(np.ones(1), 0.0)
_LOSSES = {"fidelity": "infidelity", "score": "loss"}


@dataclass(frozen=True)
class Budget(Findings):
    """The fidelity of the whole hardware, and what each source of error costs. Each error is a standard error."""

    fidelity: float | None
    fidelity_error: float | None
    rows: list[dict[str, Any]]
    """For each `source`, the `infidelity` and `infidelity_error` of it alone; largest first. Where there is a score,
    also its `loss` and `loss_error` against `ideal_score`, which then decide the order."""
    interaction: float
    """The whole loss less the rows' sum: above 0 where faults worsen each other, below where they overlap."""
    interaction_error: float | None
    trials: int
    seed: int
    score: float | None = None
    score_error: float | None = None
    ideal_score: float | None = None
    """With every source of error switched off."""
    metric: str = "fidelity"
    """The name of what the sources are ranked by."""
    preset: str | None = None
    """The hardware's name, if it is a preset as it stands."""
    values: Mapping[str, str] = field(default_factory=dict, repr=False)
    """Each source's value with its unit."""
    board: int | None = None
    """The one board that all trials shared, if there was one."""
    limited: Mapping[str, str] = field(default_factory=dict)
    """The parts that clipped or slewed with all sources together, as in a `Result`."""

    @property
    def ranked_by(self) -> str:
        """The key in each row."""
        return "infidelity" if self.score is None else "loss"

    @property
    def loss(self) -> float:
        """What all the sources cost together."""
        return 1 - (self.fidelity or 0) if self.score is None else (self.ideal_score or 0) - self.score

    def summary(self) -> Summary:
        """The table, and what to improve first."""
        return _summary(self)

    def plot(self, ax: Axes | None = None) -> Axes:
        return lazy.study_plots.plot_budget(self, ax)


@overload
def budget(circuit: Wire, **options: Any) -> GraphBudget: ...
@overload
def budget(circuit: Subject, hardware: Hardware | PathLike | None = ..., **options: Any) -> Budget: ...
def budget(  # type: ignore[misc]  # The overloads leave the options unnamed.
    circuit: Wire | Subject,
    hardware: Hardware | PathLike | None = None,
    *,
    duration: float | None = None,
    sample_rate: float | None = None,
    settle: float | None = None,
    judge: str | None = None,
    metric: Metric | None = None,
    score_qubits: Qubits = None,
    trials: int | None = None,
    seed: int | None = None,
    board: int | None = None,
    initial: Initial = None,
    shots: int = 1024,
    splice: Spliced | None = None,
    engine: str = "auto",
    progress: Progress = silent,
) -> GraphBudget | Budget:
    """Rank the sources of error of a wire or a circuit, by running it with each alone, `trials` times (32).

    All runs share one seed, so a part draws the same values alone as it does among the others. With `board`, the
    budget is that of one board, and not the mean over many.

    A wire's sources are the blocks that have noise or tolerances. It runs for `duration` seconds at `sample_rate`, as
    in `simulate`. Each row has the mean square `error` from `settle` seconds on, against a run with none of them.

    >>> from dsp_qubits.blocks import Noise
    >>> wire = 10 * Noise(rms=0.1)(name="preamp") + Noise(rms=0.5)(name="driver")
    >>> [(row["source"], round(row["error"], 2)) for row in budget(wire, duration=1, seed=1).rows]
    [('preamp', 1.0), ('driver', 0.25)]

    A circuit's sources are the hardware's settings, and each `splice`. A function may take its place, and a `metric`
    that of the fidelity, with `judge`, as in `sweep`. `initial` is as in `run`.

    >>> from dsp_qubits import Circuit
    >>> found = budget(Circuit(2).h(0).cx(0, 1), Hardware(snr_db=20, bits=12), seed=1)
    >>> [row["source"] for row in found.rows]
    ['snr_db', 'bits']
    """
    timing = {"duration": duration, "sample_rate": sample_rate, "settle": settle}
    options: dict[str, Any] = {"metric": metric, "judge": judge, "score_qubits": score_qubits}
    options |= {"initial": initial, "splice": splice}
    if isinstance(circuit, Wire):
        options |= {"hardware": hardware, "engine": None if engine == "auto" else engine}
        if given := [name for name, value in options.items() if value is not None]:
            raise InputError(f"the budget of a wire takes no {given[0]}; call it as budget(wire, duration=1)")
        return graph_budget(circuit, duration, sample_rate, settle or 0, trials, seed, board, progress)
    if given := [name for name, value in timing.items() if value is not None]:
        raise InputError(
            f"a budget with a {given[0]} needs one wire, got {shown(circuit)}; for a pair of I and Q, give i + 1j * q"
        )
    study = Study.of(circuit, hardware, trials=trials, seed=seed, board=board, shots=shots, engine=engine, **options)
    return _hardware_budget(study, progress)


def _hardware_budget(study: Study, progress: Progress) -> Budget:
    study.point({})
    runs = _Runs(study, progress)
    whole, ideal = runs.measure(study.hardware, *runs.splices), runs.measure(study.hardware.only(None))
    best = Measured(ideal, fidelity=_PERFECT)
    sources = _sources(runs, whole, ideal, best)
    runs.finish()

    judged = whole.judged_by
    losses = {source.name: _losses(source.measured, source.baseline, whole) for source in sources}
    interaction = best[judged].minus(whole[judged])
    for each in losses.values():
        interaction = interaction.minus(each[_LOSSES[judged]])
    ranked = sorted(losses, key=lambda name: -abs(losses[name][_LOSSES[judged]].mean))
    return Budget(
        **whole.headline(),
        rows=[{"source": name, **losses[name].figures()} for name in ranked],
        interaction=interaction.mean,
        interaction_error=interaction.error,
        trials=len(whole.judged.values),
        seed=study.seed,
        ideal_score=ideal["score"].mean if "score" in ideal else None,
        metric=runs.name,
        preset=preset_name(study.hardware) if study.hardware.changes else None,
        values={source.name: source.value for source in sources},
        board=study.board,
        limited=whole.limited,
    )


class _Runs:
    """The runs of one budget. Each is made once, however often it is asked for."""

    def __init__(self, study: Study, progress: Progress) -> None:
        self.study, self._progress = study, progress
        self.splices: Spliced = study.options.get("splice", {})
        self._steps = 100 * (len(study.hardware.faults) + len(self.splices) + 2)  # Of the progress: 100 to a run.
        self._done: dict[tuple[Hardware, tuple[str, ...]], Measured] = {}
        self.name = ""
        """Of the score that the sources are ranked by."""

    def measure(self, hardware: Hardware, *patterns: str) -> Measured:
        """On this hardware, with only these of the splices. Only the first run, of the whole, gives warnings."""
        if (hardware, patterns) not in self._done:
            splices = {"splice": {each: self.splices[each] for each in patterns}} if self.splices else {}
            study = replace(self.study, hardware=hardware, options=self.study.options | splices)
            measured = study.measure(study.point({}), self._advance, warns=not self._done)
            self._done[hardware, patterns], self.name = measured.ranked, study.name_of(measured)
            self._advance(0, 1)
        return self._done[hardware, patterns]

    def finish(self) -> None:
        self._progress(self._steps, self._steps)

    def _advance(self, done: int, total: int) -> None:
        self._progress(min(100 * len(self._done) + 100 * done // total, self._steps), self._steps)


class _Source(NamedTuple):
    """A source of error. Its loss is how far the run `measured` falls below `baseline`."""

    name: str
    value: str
    measured: Measured
    baseline: Measured


def _sources(runs: _Runs, whole: Measured, ideal: Measured, best: Measured) -> list[_Source]:
    """Run each source of error alone. `best` is the `ideal` run with a fidelity of exactly 1."""
    hardware, sources, base = runs.study.hardware, [], best
    # The ideal fidelity is 1, unless a custom gate, or the simulation's own sampling, falls short.
    if "fidelity" in ideal and 1 - ideal["fidelity"].mean > 1000 * ROUNDING:
        sources.append(_Source("circuit", "on ideal parts", ideal, best))
        base = ideal
    # A converter clips whatever its other faults are. Clipping gets its own row, and is taken off theirs.
    converter_keys, converter_base = {one.key for one in hardware.converter.declared.values()}, base
    if whole.limited and hardware.converter.is_on:
        finest = runs.measure(hardware.replace(bits=MAX_BITS).only("bits"))
        if finest.limited:
            level = "at full scale" if hardware.level is None else f"at level {hardware.level:g}"
            sources.append(_Source(_CLIPPING, level, finest, base))
            converter_base = finest
    for key in hardware.faults:
        alone, baseline = hardware.only(key), converter_base if key in converter_keys else base
        # A source that acts only through a projector, as a filter's tolerance does, is charged what it adds to that.
        if SETTINGS[key].needs_projector and (others := [each for each in alone.faults if each != key]):
            baseline = runs.measure(hardware.only(others[0]))
        sources.append(_Source(key, value_text(hardware[key], unit_of(key)), runs.measure(alone), baseline))
    for pattern, block in runs.splices.items():
        measured = runs.measure(hardware.only(None), pattern)
        sources.append(_Source(f"splice {pattern}", value_text(block), measured, base))
    return sources


def _losses(measured: Measured, baseline: Measured, whole: Measured) -> Measured:
    """The `infidelity` and the `loss` of score, as far as all three runs have a fidelity and a score."""
    names = [name for name in whole if name in measured and name in baseline]
    return Measured({_LOSSES[name]: baseline[name].minus(measured[name]) for name in names})


def _summary(found: Budget) -> Summary:
    name, whole = found.ranked_by, found.loss
    value, error = (found.fidelity, found.fidelity_error) if found.score is None else (found.score, found.score_error)
    heading = f"{found.metric[:1].upper()}{found.metric[1:]} {score_text(value, error)}"
    heading += f" on {found.preset}" if found.preset else ""
    heading += "" if found.score is None else f", against {score_text(found.ideal_score, None)} on ideal parts"
    if error != 0:
        heading += f" ({draws_text(found.trials, found.seed, found.board)})."
    else:
        heading += "." if found.board is None else f" (board {found.board})."
    if found.score is not None and found.fidelity is not None:
        heading += f" The fidelity is {score_text(found.fidelity, found.fidelity_error)}."
    if not found.rows:
        return Summary(heading, notes=["This hardware has no source of error."])
    if abs(whole) <= ROUNDING * abs(value or 0):
        sources = ", ".join(row["source"] for row in found.rows)
        return Summary(heading, notes=[f"Nothing to improve: this circuit loses nothing to {sources}."])

    columns = ["source", "value", name, "+-", "share"]
    rows = [
        [row["source"], found.values.get(row["source"], "-"), *budget_cells(row[name], row[f"{name}_error"], whole)]
        for row in found.rows
    ]
    rows.append(["(interaction)", "-", *budget_cells(found.interaction, found.interaction_error, whole)])
    if name != "infidelity" and all("infidelity" in row for row in found.rows):
        infidelities = [*(f"{row['infidelity']:.2e}" for row in found.rows), "-"]
        columns, rows = [*columns, "infidelity"], [[*row, cell] for row, cell in zip(rows, infidelities, strict=True)]
    return Summary(heading, columns, rows, _advice(found, error))


def _advice(found: Budget, error: float | None) -> list[str]:
    (first, *others), name = found.rows, found.ranked_by
    sign = math.copysign(1, found.loss)  # With a metric such as an error, the sources raise the score.
    whole, loss, interaction = sign * found.loss, abs(first[name]), sign * found.interaction
    lines = [f"Improve {first['source']} first: alone it costs {loss:.2g}, and all sources together {whole:.2g}."]
    if first["source"] == _CLIPPING:
        lines = [f"Lower level first: clipping alone costs {loss:.2g}, and all sources together {whole:.2g}."]
    if sign * first[name] < 0:
        lines = [f"{first['source']} matters most, but alone it moves the score against the way of all together."]
    for row in others[:1]:
        if loss - abs(row[name]) < 2 * math.hypot(first[f"{name}_error"] or 0, row[f"{name}_error"] or 0):
            lines.append(f"{row['source']} is within the error of that; more trials would tell them apart.")
    if error is None:
        lines.append("A single score has no error bar. With one for each of many trials, the order may differ.")
    if found.limited:
        lines.append(f"With all sources together, {limits_text(found.limited)}.")
    if interaction > loss and found.limited:
        lines.append("The sources drive each other into that, which costs more than any alone: try a lower level.")
    elif interaction > loss:
        lines.append("But the sources feed each other, which costs more than any alone: try switching each off.")
    elif interaction < -whole / 2:
        lines.append("The sources overlap, so that mending one alone gains less than its row.")
    return lines
