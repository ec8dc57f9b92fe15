"""Plots of sweeps and budgets. They show infidelity on a logarithmic axis, where 0.999 and 0.9999 lie apart."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes

from dsp_qubits.report.figures import BLUE, GREY
from dsp_qubits.studies.budget import Budget
from dsp_qubits.studies.sweep import Sweep

FLOOR = 1e-15
"""An infidelity below this is rounding error."""

_MOST_LABELS = 10


def plot_sweep(sweep: Sweep, ax: Axes | None = None) -> Axes:
    """Infidelity against the first setting, with a line for each value of the second."""
    ax = ax or _new_axes(4)
    first, *second = sweep.keys
    place = _place_values(ax, first, [row[first] for row in sweep.rows])
    lines: dict[str, list[dict[str, Any]]] = {}
    for row in sweep.rows:
        lines.setdefault(str(row[second[0]]) if second else "", []).append(row)
    colours = colormaps["viridis"](np.linspace(0, 0.85, len(lines))) if second else [BLUE]
    every = -(-len(lines) // _MOST_LABELS)
    for number, ((value, rows), colour) in enumerate(zip(lines.items(), colours, strict=True)):
        points = sorted((place[str(row[first])], 1 - row["fidelity"], row["fidelity_error"] or 0) for row in rows)
        label = None if number % every else value.removesuffix(".0")
        draw_infidelity(ax, *zip(*points, strict=True), color=colour, label=label)
    ax.set_xlabel(first)
    if second:
        ax.legend(title=second[0], fontsize="small", loc="upper left", bbox_to_anchor=(1, 1), frameon=False)
    return ax


def draw_infidelity(
    ax: Axes, places: Sequence[float], losses: Sequence[float], errors: Sequence[float], **style: Any
) -> None:
    """One line with its error bars. An exact point has no logarithm, and becomes a triangle on the lower edge."""
    x, y = np.array(places), np.array(losses)
    is_exact = y < 10 * FLOOR
    if is_exact.all() and not ax.has_data():
        ax.set_ylim(FLOOR, 1, auto=True)  # With no point to scale to, a logarithmic axis needs limits.
    ax.set_yscale("log")
    line = ax.errorbar(x, np.where(is_exact, np.nan, y), errors, marker="o", markersize=4, capsize=2, **style)
    for factor in (0.8, 1.25):  # A flat line gives the axis no height of its own.
        ax.update_datalim(np.column_stack([x, factor * y])[~is_exact])
    if is_exact.any():
        edge = {"transform": ax.get_xaxis_transform(), "clip_on": False, "color": line[0].get_color()}
        ax.plot(x[is_exact], np.zeros(is_exact.sum()), "v", **edge)
        ax.update_datalim(np.column_stack([x, np.ones(len(x))]), updatey=False)
    has_triangles = any(drawn.get_marker() == "v" for drawn in ax.lines)
    ax.set_ylabel("infidelity, 1 - F" + " (\N{BLACK DOWN-POINTING TRIANGLE} exact)" * has_triangles)
    ax.grid(alpha=0.3)


def _place_values(ax: Axes, key: str, values: Sequence[Any]) -> dict[str, float]:
    """Each value's place, by its text: numbers on a scale that suits them, and anything else evenly spaced."""
    distinct = {str(value): value for value in values}
    if all(type(value) in (int, float) for value in values):
        numbers = sorted(distinct.values())
        is_even = len(numbers) > 2 and np.allclose(np.diff(numbers), numbers[1] - numbers[0], atol=0)
        if key == "snr_db" or is_even or numbers[-1] < 30 * min((x for x in numbers if x > 0), default=np.inf):
            ax.locator_params(axis="x", integer=type(numbers[0]) is int)
        elif numbers[0] > 0:
            ax.set_xscale("log")
        else:
            ax.set_xscale("symlog", linthresh=min(abs(number) for number in numbers if number))
        return distinct
    ax.set_xticks(range(len(distinct)), list(distinct))
    return {text: place for place, text in enumerate(distinct)}


def plot_budget(budget: Budget, ax: Axes | None = None) -> Axes:
    """A bar for each source, the largest on top, beside a line for the whole hardware."""
    ax = ax or _new_axes(1.4 + 0.3 * len(budget.rows))
    whole = max(1 - budget.fidelity, FLOOR)
    losses = [row["infidelity"] for row in budget.rows]
    errors = [row["infidelity_error"] or 0 for row in budget.rows]
    smallest = min((loss for loss in [*losses, whole] if loss > 10 * FLOOR), default=FLOOR)
    ax.set_xlim(smallest / 5, 3 * max([*losses, whole]))
    ax.set_xscale("log")
    ax.barh(range(len(losses)), losses, xerr=errors, color=BLUE, capsize=2)
    ax.set_yticks(range(len(losses)), [row["source"] for row in budget.rows])
    ax.axvline(whole, color=GREY, linestyle="--")
    ax.yaxis.set_inverted(True)
    ax.set_xlabel(f"infidelity of each source alone (dashed: all together, {whole:.2g})")
    ax.grid(axis="x", alpha=0.3)
    return ax


def _new_axes(height: float) -> Axes:
    """Through pyplot, so that a notebook or `pyplot.show` displays them."""
    from matplotlib import pyplot

    return pyplot.subplots(figsize=(6.4, height), layout="constrained")[1]
