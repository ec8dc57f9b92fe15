"""The yield: the share of the boards that are good enough."""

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
from dsp_qubits.studies.summary import Findings, Summary, on_board, population, score_text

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

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """The yield against the target."""
        return lazy.study_plots.plot_yield(self, ax)

    def summary(self) -> Summary:
        aim, one = f"a {self.metric} of {self.target}", "board" if self.board is None else "run"
        if not self.share_error:
            verdict = f"{'Every' if self.share else 'No'} {one}{on_board(self.board)} reaches {aim}"
            return Summary(f"{verdict}: nothing here is random, and all give {score_text(self.scores[0], None)}.")
        worst, median, best = (score_text(float(x), None) for x in np.quantile(self.scores, [0, 0.5, 1]))
        return Summary(
            f"{self.share:.1%} +- {self.share_error:.1%} of the {population(self.board)} reach {aim} "
            f"({self.trials} trials, seed {self.seed}).",
            notes=[
                f"With a confidence of 95%, the yield lies between {self.interval[0]:.1%} and {self.interval[1]:.1%}.",
                f"The worst {one} gives {worst}, the median one {median}, and the best {best}.",
            ],
        )


def board_yield(
    circuit: Subject,
    target: float,
    hardware: Hardware | PathLike | None,
    *,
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
    """A Monte Carlo yield: draw `trials` boards (200), and count those whose fidelity reaches `target`.

    `circuit` may be a function, and a `metric` takes the place of the fidelity, both as in `sweep`. With `board`,
    all trials are runs of that one board, which differ only in their noise.

    >>> from dsp_qubits import ghz
    >>> found = board_yield(ghz(2), 0.9, Hardware(mixer={"gain_error": 0.01}), seed=1)
    >>> found.share, round(found.interval[0], 2)
    (1.0, 0.98)
    """
    options: dict[str, Any] = {"board": board, "shots": shots, "splice": splice, "engine": engine}
    options |= {"metric": metric, "score_qubits": score_qubits, "trials": trials, "seed": seed}
    study = Study.of(circuit, hardware, default_trials=YIELD_TRIALS, **options)
    target = study.checked_target(target)
    measured = study.measure(study.point({}), progress)
    scores = measured.judged
    scores.require_trials()
    (share, error), count = scores.share(target), len(scores.values)
    interval = wilson(share, count, 1.96) if error else (share, share)
    name = study.name_of(measured)
    return Yield(share, error or 0.0, interval, target, name, count, study.seed, scores.values.tolist(), study.board)
