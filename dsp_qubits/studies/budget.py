"""The error budget: what each source of error costs when it is the only one."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from functools import reduce
from typing import TYPE_CHECKING, Any

import numpy as np

from dsp_qubits.base import seam
from dsp_qubits.base.files import PathLike
from dsp_qubits.base.progress import Progress, silent
from dsp_qubits.blocks.converters import MAX_BITS
from dsp_qubits.hardware import SETTINGS
from dsp_qubits.hardware.hardware import Hardware, preset_name
from dsp_qubits.simulator.experiment import Initial
from dsp_qubits.simulator.scoring import Qubits
from dsp_qubits.studies.budget_summary import CLIPPING, summarise
from dsp_qubits.studies.scores import ROUNDING, Measured, Scores, figures
from dsp_qubits.studies.study import Metric, Spliced, Study, Subject
from dsp_qubits.studies.summary import Findings, Summary, unit_of, value_text

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_PERFECT = Scores(np.ones(1), 0.0)
_LOSSES = {"fidelity": "infidelity", "score": "loss"}


@dataclass(frozen=True)
class Budget(Findings):
    """The fidelity of the whole hardware, and where the rest went. Each error is a standard error."""

    fidelity: float | None
    fidelity_error: float | None
    rows: list[dict[str, Any]]
    """For each `source`, the `infidelity` and `infidelity_error` of it alone; largest first. Where there is a score,
    also its `loss` and `loss_error` against `ideal_score`, which then decide the order."""
    interaction: float
    """The whole loss less the rows' sum: above 0 where faults feed each other, below where they overlap."""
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

    def to_dict(self) -> dict[str, Any]:
        """What `dsp-qubits budget --json` prints."""
        return asdict(self)

    def summary(self) -> Summary:
        """The table, and what to improve first."""
        return summarise(self)

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        return seam.study_plots.plot_budget(self, ax)


def budget(
    circuit: Subject,
    hardware: Hardware | PathLike | None,
    *,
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
) -> Budget:
    """Rank the hardware's sources of error, by running the circuit with each alone, `trials` times (32).

    All runs share one seed, so a part draws the same values alone as it does among the others. Each `splice` is one
    more source. `circuit` may be a function, and a `metric` takes the place of the fidelity, both as in `sweep`.
    With `board`, the budget is that of one board, and not the mean over many. `initial` is as in `run`.

    >>> from dsp_qubits import Circuit
    >>> found = budget(Circuit(2).h(0).cx(0, 1), Hardware(snr_db=20, bits=12), seed=1)
    >>> [row["source"] for row in found.rows]
    ['snr_db', 'bits']
    """
    options: dict[str, Any] = {"board": board, "initial": initial, "shots": shots, "splice": splice, "engine": engine}
    study = Study.of(circuit, hardware, metric=metric, score_qubits=score_qubits, trials=trials, seed=seed, **options)
    hardware, splices = study.hardware, study.options.get("splice", {})
    study.point({})
    runs = _Runs(study, progress, len(hardware.faults) + len(splices) + 2)
    whole, ideal = runs.measure(hardware, *splices), runs.measure(hardware.only(None))

    def loss(measured: Mapping[str, Scores], against: Mapping[str, Scores]) -> dict[str, Scores]:
        return {name: against[name].less(measured[name]) for name in whole if name in measured and name in against}

    # The ideal fidelity is 1, unless a custom gate, or the simulation's own sampling, falls short.
    is_flawed = "fidelity" in ideal and 1 - ideal["fidelity"].mean > 1000 * ROUNDING
    best = {**ideal, "fidelity": _PERFECT}
    losses, values = ({"circuit": loss(ideal, best)}, {"circuit": "on ideal parts"}) if is_flawed else ({}, {})
    base = ideal if is_flawed else best
    # A converter clips whatever else is wrong with it. That is a source of its own, for which its settings do not pay.
    converter, finest = {one.key for one in hardware.converter.declared.values()}, None
    if whole.limited and hardware.converter.is_on:
        finest = runs.measure(hardware.replace(bits=MAX_BITS).only("bits"))
        if finest.limited:
            losses[CLIPPING] = loss(finest, base)
            values[CLIPPING] = "at full scale" if hardware.level is None else f"at level {hardware.level:g}"
    for key in hardware.faults:
        alone = hardware.only(key)
        # A source that acts only through another, as a filter's tolerance does, is charged what it adds to that.
        host = [each for each in alone.faults if each != key] if SETTINGS[key].needs_projector else []
        against = runs.measure(hardware.only(host[0])) if host else base
        losses[key] = loss(runs.measure(alone), finest if finest and finest.limited and key in converter else against)
        values[key] = value_text(hardware[key], unit_of(key))
    for pattern, block in splices.items():
        losses[f"splice {pattern}"] = loss(runs.measure(hardware.only(None), pattern), base)
        values[f"splice {pattern}"] = value_text(block)
    runs.finish()

    judged = "score" if "score" in whole else "fidelity"
    total = loss(whole, best)[judged]
    left = reduce(Scores.less, (each[judged] for each in losses.values()), total)
    ranked = sorted(losses.items(), key=lambda item: -abs(item[1][judged].mean))
    rows = [{"source": source, **figures({_LOSSES[name]: each[name] for name in each})} for source, each in ranked]
    there = figures(whole).get
    return Budget(
        *(there("fidelity"), there("fidelity_error"), rows, left.mean, left.error),
        trials=len(whole[judged].values),
        seed=study.seed,
        score=there("score"),
        score_error=there("score_error"),
        ideal_score=ideal["score"].mean if "score" in ideal else None,
        metric=study.name_of(whole),
        preset=preset_name(hardware) if hardware.changes else None,
        values=values,
        board=study.board,
        limited=whole.limited,
    )


class _Runs:
    """Runs each machine once, however often it is asked for."""

    def __init__(self, study: Study, progress: Progress, count: int) -> None:
        self._study, self._progress, self._count = study, progress, count
        self._done: dict[tuple[Hardware, tuple[str, ...]], Measured] = {}

    def measure(self, hardware: Hardware, *patterns: str) -> Measured:
        """On this hardware, with only these of the splices. Only the first, which is the whole, gives warnings."""
        if (hardware, patterns) not in self._done:
            study = self._study.on(hardware, patterns)
            self._done[hardware, patterns] = study.measure(study.point({}), self._advance, warns=not self._done)
            self._advance(0, 1)
        return self._done[hardware, patterns]

    def finish(self) -> None:
        self._progress(100 * self._count, 100 * self._count)

    def _advance(self, done: int, total: int) -> None:
        self._progress(min(100 * len(self._done) + 100 * done // total, 100 * self._count), 100 * self._count)
