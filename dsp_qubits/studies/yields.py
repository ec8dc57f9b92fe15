"""The yield: the share of the boards that are good enough."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

from dsp_qubits.base import lazy
from dsp_qubits.base.files import PathLike
from dsp_qubits.base.progress import Progress, silent
from dsp_qubits.hardware.hardware import Hardware
from dsp_qubits.simulator.error_bars import wilson
from dsp_qubits.simulator.scoring import Qubits
from dsp_qubits.studies.study import YIELD_TRIALS, Metric, Spliced, Study, Subject
from dsp_qubits.studies.summary import Findings, Summary, aim_text, draws_text, on_board, population, score_text

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True)
class Yield(Findings):
    """The `share` of the boards whose fidelity, or score, reaches `target`."""

    share: float
    share_error: float
    """The standard error, which stays above 0 when all boards pass or all fail."""
    interval: tuple[float, float]
    """Wilson's interval, which holds the true share with a confidence of 95%."""
    target: float
    metric: str
    trials: int
    seed: int
    scores: list[float] = field(repr=False)
    """Of each board."""
    board: int | None = None
    """The one board that all trials shared, if there was one."""
    minimise: bool = False
    unused: Sequence[str] = ()
    """It holds `seed` if that did not reach a function with scores of its own."""

    def plot(self, ax: Axes | None = None) -> Axes:
        """The yield against the target."""
        return lazy.study_plots.plot_yield(self, ax)

    def summary(self) -> Summary:
        aim, one = aim_text(self.metric, self.target, self.minimise), "board" if self.board is None else "run"
        if not self.share_error:
            verdict = f"{'Every' if self.share else 'No'} {one}{on_board(self.board)} reaches {aim}"
            return Summary(f"{verdict}: nothing here is random, and all give {score_text(self.scores[0], None)}.")
        quantiles = np.quantile(self.scores, [1, 0.5, 0] if self.minimise else [0, 0.5, 1])
        worst, median, best = (score_text(float(x), None) for x in quantiles)
        return Summary(
            f"{self.share:.1%} +- {self.share_error:.1%} of the {population(self.board)} reach {aim} "
            f"({draws_text(self.trials, self.seed, None, self.unused)}).",
            notes=[
                f"With a confidence of 95%, the yield lies between {self.interval[0]:.1%} and {self.interval[1]:.1%}.",
                f"The worst {one} gives {worst}, the median one {median}, and the best {best}.",
            ],
        )


def board_yield(
    circuit: Subject,
    target: float,
    hardware: Hardware | PathLike | None = None,
    *,
    minimise: bool = False,
    judge: str | None = None,
    metric: Metric | None = None,
    score_qubits: Qubits = None,
    trials: int | None = None,
    seed: int | None = None,
    board: int | None = None,
    shots: int = 1024,
    splice: Spliced | None = None,
    engine: str = "auto",
    progress: Progress = silent,
) -> Yield:
    """A Monte Carlo yield: draw `trials` boards (200), and count those whose score reaches `target`.

    The function or circuit, `minimise`, `judge` and `metric` are as in `sweep`. With `board`, all trials are runs of
    that one board, which differ only in their noise.

    >>> from dsp_qubits import ghz
    >>> found = board_yield(ghz(2), 0.9, Hardware(mixer={"gain_error": 0.01}), seed=1)
    >>> found.share, round(found.interval[0], 2)
    (1.0, 0.98)
    """
    options: dict[str, Any] = {"board": board, "shots": shots, "splice": splice, "engine": engine}
    options |= {"metric": metric, "score_qubits": score_qubits, "trials": trials, "seed": seed}
    study = Study.of(circuit, hardware, default_trials=YIELD_TRIALS, judge=judge, minimise=minimise, **options)
    target = study.checked_target(target)
    measured = study.measure(study.point({}), progress)
    scores = measured.judged
    scores.require_trials()
    (share, error), count = scores.share(target, minimise=study.minimise), len(scores.values)
    interval = wilson(share, count, 1.96) if error else (share, share)
    return Yield(
        share,
        error or 0.0,
        interval,
        target,
        metric=study.name_of(measured),
        trials=count,
        seed=study.seed,
        scores=scores.values.tolist(),
        board=study.board,
        minimise=study.minimise,
        unused=("seed",) if "seed" in study.unused and "fidelity" not in measured else (),
    )
