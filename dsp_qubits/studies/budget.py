"""The error budget: what each source of error costs when it is the only one."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

from dsp_qubits.base import seam
from dsp_qubits.base.arrays import Array
from dsp_qubits.base.files import PathLike
from dsp_qubits.base.progress import Progress, silent
from dsp_qubits.graph.randomness import settle_seed
from dsp_qubits.hardware.hardware import Hardware
from dsp_qubits.qasm.load import CircuitSource, load_circuit
from dsp_qubits.studies.budget_summary import summarise
from dsp_qubits.studies.points import check_point, fidelities, settle_trials, standard_error
from dsp_qubits.studies.summary import Findings, Summary

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True)
class Budget(Findings):
    """The fidelity of the whole hardware, and where the rest went. Each error is a standard error."""

    fidelity: float
    fidelity_error: float | None
    rows: list[dict[str, Any]]
    """For each `source`, a setting's key, the `infidelity` and `infidelity_error` of it alone; largest first."""
    interaction: float
    """The whole infidelity less the rows' sum: above 0 where faults feed each other, below where they overlap."""
    interaction_error: float | None
    trials: int
    seed: int
    hardware: Hardware = field(default_factory=Hardware, repr=False)

    def to_dict(self) -> dict[str, Any]:
        """What `dsp-qubits budget --json` prints."""
        return {key: value for key, value in vars(self).items() if key != "hardware"}

    def summary(self) -> Summary:
        """The table, and what to improve first."""
        return summarise(self)

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        return seam.study_plots.plot_budget(self, ax)


def budget(
    circuit: CircuitSource,
    hardware: Hardware | PathLike | None,
    *,
    trials: int | None = None,
    seed: int | None = None,
    progress: Progress = silent,
) -> Budget:
    """Rank the hardware's sources of error, by running the circuit with each alone, `trials` times (32).

    All runs share one seed, so a part draws the same values alone as it does among the others.

    >>> from dsp_qubits import Circuit
    >>> found = budget(Circuit(2).h(0).cx(0, 1), Hardware(snr_db=20, bits=12), seed=1)
    >>> [row["source"] for row in found.rows]
    ['snr_db', 'bits']
    """
    circuit, hardware = load_circuit(circuit), Hardware.load(hardware)
    trials, seed = settle_trials(trials), settle_seed(seed)
    whole = check_point(circuit, hardware).hardware
    parts = {source: whole.only(source) for source in whole.faults}

    runs = [whole, *parts.values()]

    def losses(place: int) -> Array:
        def advance(done: int, total: int) -> None:
            progress(100 * place + 100 * done // total, 100 * len(runs))

        return np.maximum(1 - fidelities(circuit, runs[place], trials, seed, progress=advance), 0)

    total = left = losses(0)
    rows: list[dict[str, Any]] = []
    for place, (source, part) in enumerate(parts.items(), 1):
        own = total if part == whole else losses(place)
        rows.append({"source": source, "infidelity": float(own.mean()), "infidelity_error": standard_error(own, part)})
        left = left - own  # Trial by trial, so that the luck of the draw drops out of the interaction.
    return Budget(
        fidelity=float(1 - total.mean()),
        fidelity_error=standard_error(total, whole),
        rows=sorted(rows, key=lambda row: -row["infidelity"]),
        interaction=float(left.mean()),
        interaction_error=standard_error(left, whole),
        trials=len(total),
        seed=seed,
        hardware=hardware,
    )
