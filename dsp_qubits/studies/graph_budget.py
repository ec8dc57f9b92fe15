"""The noise budget of a plain graph: the error that each block's noise and tolerances cause on one wire."""

from collections.abc import Iterable
from contextlib import closing
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from dsp_qubits.base import lazy, memory
from dsp_qubits.base.arrays import Array, power
from dsp_qubits.base.errors import InputError, number
from dsp_qubits.base.progress import Progress
from dsp_qubits.graph.netlist import Netlist
from dsp_qubits.graph.randomness import Log, checked_board, settle_seed
from dsp_qubits.graph.simulate import Simulation
from dsp_qubits.graph.wire import Wire
from dsp_qubits.studies.scores import Scores
from dsp_qubits.studies.study import DEFAULT_TRIALS
from dsp_qubits.studies.summary import Findings, Summary, budget_cells, draws_text

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True)
class GraphBudget(Findings):
    """The mean square `error` of a wire, and what each block adds to it. Each `_error` is a standard error."""

    error: float
    """With all blocks' noise and tolerances, against a run with none."""
    error_error: float | None
    rows: list[dict[str, Any]]
    """For each `source`, which is a block's name, the `error` and `error_error` of it alone; largest first."""
    interaction: float
    """The whole error less the rows' sum. It is near 0 where independent errors add up."""
    interaction_error: float | None
    power: float
    """The mean square of the wire with no noise and no tolerances."""
    trials: int
    seed: int
    board: int | None = None
    """The one board that all trials shared, if there was one."""

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """A bar for each block."""
        return lazy.study_plots.plot_graph_budget(self, ax)

    def summary(self) -> Summary:
        if not self.error:
            return Summary("No block's noise or tolerances reach this wire.")
        heading = f"Mean square error {self.error:.3g}" + (f" +- {self.error_error:.2g}" if self.error_error else "")
        if self.power:
            heading += f", an SNR of {10 * np.log10(self.power / self.error):.1f} dB"
        heading += f" ({draws_text(self.trials, self.seed, self.board)})."
        rows = [[row["source"], *budget_cells(row["error"], row["error_error"], self.error)] for row in self.rows]
        rows.append(["(interaction)", *budget_cells(self.interaction, self.interaction_error, self.error)])
        return Summary(heading, ["source", "error", "+-", "share"], rows, self._advice())

    def _advice(self) -> list[str]:
        first, *others = self.rows
        if self.interaction > first["error"]:
            return ["The blocks worsen each other's errors, which costs more than any alone."]
        lines = [f"Improve {first['source']} first."]
        for row in others[:1]:
            if first["error"] - row["error"] < 2 * np.hypot(first["error_error"] or 0, row["error_error"] or 0):
                lines.append(f"{row['source']} is within the error of that; more trials would tell them apart.")
        return lines


def graph_budget(
    wire: Wire,
    duration: float | None,
    sample_rate: float | None,
    settle: float,
    trials: int | None,
    seed: int | None,
    board: int | None,
    progress: Progress,
) -> GraphBudget:
    """What `budget` gives for a wire. Only the nominal run is kept whole; the trials go by a chunk at a time."""
    trials, seed, board = DEFAULT_TRIALS if trials is None else trials, settle_seed(seed), checked_board(board)
    simulation = partial(Simulation, duration=duration, sample_rate=sample_rate, streaming=False, board=board)
    whole_run, log = simulation(wire, seed=seed, trials=trials), Log()
    count = whole_run.finite_count("budget")
    (first,) = whole_run.sizes(round(number("settle", settle, least=0) * whole_run.rate))
    (size,) = whole_run.sizes(count)
    if first >= size:
        raise InputError(f"settle must be shorter than the duration of {count / whole_run.rate:g} s, got {settle:g}")
    memory.require(48 * size, f"{count / whole_run.rate:g} s of samples", "give a shorter duration")

    netlist = Netlist([wire])
    nominal_run = simulation(wire, seed=seed, trials=1, only="", log=log)
    nominal = np.concatenate([samples for _, (samples,) in nominal_run.chunks()], axis=-1)
    if _mean_squares(simulation(wire, seed=seed + 1, trials=1, only=""), nominal, 0).any():
        pair = [simulation(netlist.wires, seed=each, trials=1, only="") for each in (seed, seed + 1)]
        raise InputError(
            f"{_first_to_differ(netlist, *pair)} gives other samples in each run even with its noise switched off, so "
            "no budget can be made; take noise from run.random, and play samples in place of a live input"
        )

    names, sources = _owners(log.nominal, netlist), {}
    for name in names:
        sources[name] = Scores.of(_mean_squares(simulation(wire, seed=seed, trials=trials, only=name), nominal, first))
        progress(len(sources), len(names) + 1)
    whole = Scores.of(_mean_squares(whole_run, nominal, first)) if names else Scores(np.zeros(1), 0.0)
    progress(len(names) + 1, len(names) + 1)

    interaction = Scores.of(whole.values - sum(each.values for each in sources.values()), is_certain=not names)
    ranked = sorted(names, key=lambda name: -sources[name].mean)
    return GraphBudget(
        error=whole.mean,
        error_error=whole.error,
        rows=[{"source": name, "error": sources[name].mean, "error_error": sources[name].error} for name in ranked],
        interaction=interaction.mean,
        interaction_error=interaction.error,
        power=float(power(nominal[..., first:]).mean()),
        trials=int(trials),
        seed=seed,
        board=board,
    )


def _mean_squares(simulation: Simulation, nominal: Array, first: int) -> Array:
    """Each trial's mean square difference from the `nominal` samples, from the index `first` on."""
    total = np.zeros(simulation.run.batch)
    for position, (samples,) in simulation.chunks():
        (start,) = simulation.sizes(position)
        difference = samples - nominal[..., start : start + samples.shape[-1]]
        total += power(difference[..., max(first - start, 0) :]).sum(axis=-1)
    return total / (nominal.shape[-1] - first)


def _owners(parts: Iterable[str], netlist: Netlist) -> list[str]:
    """The names of the blocks that these parts belong to, in running order. A part is named as in `amplifier/re`."""
    blocks, owners = set(netlist.names.values()), set()
    for part in parts:
        while part and part not in blocks:
            part = part.rpartition("/")[0]
        owners.add(part)
    return [name for node in netlist.nodes if (name := netlist.names[node]) in owners]


def _first_to_differ(netlist: Netlist, one: Simulation, other: Simulation) -> str:
    """The name of the first block whose output differs between two runs of all the netlist's wires."""
    with closing(one.chunks()) as ones, closing(other.chunks()) as others:
        for (_, left), (_, right) in zip(ones, others, strict=False):
            for wire, a, b in zip(netlist.wires.values(), left, right, strict=True):
                if not np.array_equal(a, b):
                    return netlist.names[wire.source[0]]
    return "an input"  # One that the earlier runs have used up, as they do an iterator.
