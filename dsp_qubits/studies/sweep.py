"""Fidelity against one or two settings."""

import math
import pickle
from collections.abc import Callable, Iterable, Mapping
from concurrent.futures import Executor
from contextlib import nullcontext
from dataclasses import asdict, dataclass
from functools import partial
from itertools import product
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from dsp_qubits.base import seam
from dsp_qubits.base.errors import InputError, integer, shown, unknown
from dsp_qubits.base.files import PathLike
from dsp_qubits.base.progress import Progress, silent
from dsp_qubits.base.tables import write_csv
from dsp_qubits.circuits.circuit import Circuit
from dsp_qubits.circuits.program import compile_circuit
from dsp_qubits.hardware.hardware import FIELDS, Hardware
from dsp_qubits.qasm.load import CircuitSource, load_circuit
from dsp_qubits.runs.scoring import Score
from dsp_qubits.studies.points import check_point, score, settle_trials
from dsp_qubits.studies.sweep_file import TABLE, fingerprint, journal, plain, point_name
from dsp_qubits.studies.workers import as_executor, local_processes, run_all

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MAX_POINTS = 100_000
MAX_WORKERS = 1024


@dataclass(frozen=True)
class Sweep:
    """A row for each point, with the last key changing fastest."""

    keys: list[str]
    rows: list[dict[str, Any]]
    """The value of each key, the mean `fidelity`, and its standard error `fidelity_error`."""
    trials: int
    seed: int
    resumed: int
    """How many points were read from an earlier run."""

    def to_dict(self) -> dict[str, Any]:
        """What `dsp-qubits sweep --json` prints."""
        return asdict(self)

    def write(self, path: PathLike) -> Path:
        """Write the rows as CSV."""
        return write_csv(path, list(self.rows[0]), (row.values() for row in self.rows))

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        return seam.study_plots.plot_sweep(self, ax)


def sweep(
    circuit: CircuitSource,
    vary: Mapping[str, Iterable[Any]],
    hardware: Hardware | PathLike | None = None,
    *,
    trials: int | None = None,
    seed: int | None = None,
    workers: int = 1,
    executor: Executor | None = None,
    out: PathLike | None = None,
    batch: int | None = None,
    progress: Progress = silent,
) -> Sweep:
    """Run a circuit `trials` times (32) at each value of one setting, or at each pair of values of two.

    The points run in `workers` local processes, or on `executor`, which may also be a Dask client. All have the same
    seed, so each is what `run` gives there, wherever it runs. The folder `out` gets each point as it finishes, and
    sweep.csv at the end; the same call then runs only the points that are missing.

    >>> found = sweep(Circuit(2).h(0).cx(0, 1), {"snr_db": [10, 20, 30]}, seed=1)
    >>> [round(row["fidelity"], 1) for row in found.rows]
    [0.9, 1.0, 1.0]
    """
    circuit, hardware, axes = load_circuit(circuit), Hardware.load(hardware), _axes(vary)
    trials, workers = settle_trials(trials), integer("workers", workers, least=1, most=MAX_WORKERS)
    seed = None if seed is None else integer("seed", seed)
    batch = None if batch is None else integer("batch", batch, least=1)
    if executor is not None and workers > 1:
        raise InputError("workers and executor cannot both be given: an executor has its own workers")
    executor = None if executor is None else as_executor(executor)

    grid = [_point(circuit, hardware, dict(zip(axes, values, strict=True))) for values in product(*axes.values())]
    if workers > 1:
        for _, point in grid:
            _check_portable(point.taper)
    identity = {
        "circuit": fingerprint(compile_circuit(circuit)),
        "hardware": {key: plain(value) for key, value in hardware.changes.items() if key not in axes},
        "keys": sorted(axes),
        "trials": trials,
    }
    with journal(out, identity, seed) as kept:
        points = {point_name(settings): point for settings, point in grid}
        tasks: dict[str, Callable[[], Score]] = {
            name: partial(score, circuit, point, trials, kept.seed, batch)
            for name, point in points.items()
            if name not in kept.scores
        }
        done = resumed = len(points) - len(tasks)

        def finished(name: str, result: Score) -> None:
            nonlocal done
            kept.add(name, result)
            progress(done := done + 1, len(points))

        workers = min(workers, len(tasks))
        with local_processes(workers) if workers > 1 else nullcontext(executor) as pool:
            run_all(pool, tasks, finished)

    scored = ((settings, kept.scores[point_name(settings)]) for settings, _ in grid)
    rows = [{**settings, "fidelity": mean, "fidelity_error": error} for settings, (mean, error) in scored]
    found = Sweep(list(axes), rows, trials, kept.seed, resumed)
    if out is not None:
        found.write(Path(out, TABLE))
    return found


def _axes(vary: Mapping[str, Iterable[Any]]) -> dict[str, list[Any]]:
    if not isinstance(vary, Mapping):
        raise InputError(f"vary must map settings to values, as in {{'snr_db': [20, 30]}}; got {shown(vary)}")
    if len(vary) not in (1, 2):
        raise InputError(f"a sweep varies one or two settings, got {len(vary)}")
    axes = {}
    for key, values in vary.items():
        if key not in FIELDS:
            raise unknown("setting", key, FIELDS)
        values = values.tolist() if isinstance(values, np.ndarray) else values
        axes[key] = list(values) if isinstance(values, Iterable) and not isinstance(values, str) else []
        if not axes[key]:
            raise InputError(f"{key} needs a list of one or more values, got {shown(values)}")
    if (size := math.prod(map(len, axes.values()))) > MAX_POINTS:
        raise InputError(f"a sweep has at most {MAX_POINTS} points, got {size}")
    return axes


def _point(circuit: Circuit, hardware: Hardware, settings: dict[str, Any]) -> tuple[dict[str, Any], Hardware]:
    """The settings in their plain form, and the hardware that has them."""
    try:
        point = hardware.replace(settings)
        check_point(circuit, point)
    except InputError as error:
        where = ", ".join(f"{key}={shown(value)}" for key, value in settings.items())
        raise InputError(f"at {where}: {error}") from None
    return {key: plain(point[key]) for key in settings}, point


def _check_portable(taper: Any) -> None:
    """Workers get a function by the name of its module, and do not run the caller's script."""
    try:
        pickle.dumps(taper)
        is_portable = getattr(getattr(taper, "func", taper), "__module__", None) != "__main__"
    except (pickle.PicklingError, AttributeError, TypeError):
        is_portable = False
    if not is_portable:
        raise InputError(f"with workers, taper must be a name or a function imported from a module, got {shown(taper)}")
