"""Plots of studies. A fidelity is shown as infidelity on a logarithmic axis, where 0.999 and 0.9999 lie apart."""

import math
from collections.abc import Collection, Sequence
from itertools import pairwise
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.ticker import NullLocator, PercentFormatter

from dsp_qubits.base.errors import choice
from dsp_qubits.report.axes import axes_or_new
from dsp_qubits.report.figures import BLUE, GREY, ORANGE
from dsp_qubits.studies.budget import Budget
from dsp_qubits.studies.graph_budget import GraphBudget
from dsp_qubits.studies.search import Search
from dsp_qubits.studies.summary import unit_of, value_text
from dsp_qubits.studies.sweep import Sweep
from dsp_qubits.studies.truncation import Truncation
from dsp_qubits.studies.yields import Yield

FLOOR = 1e-15
"""An infidelity below this is rounding error."""

_MOST_LABELS = 10
_SIZE = (6.4, 4)
_WIDE = 30  # Varied values whose ratio is at least this get a logarithmic axis, however they are spaced.


def plot_sweep(sweep: Sweep, ax: Axes | None = None, figure: str | None = None) -> Axes:
    """A figure against the first key, with a line for each value of the second."""
    panels = _panels(ax, _usual_figures(sweep) if figure is None else [choice("figure", figure, sweep.figures)])
    for name, panel in panels.items():
        _draw_rows(panel, sweep.keys, sweep.rows, name, _label(sweep, name), sweep.parameters)
    return _joined(panels)


def _usual_figures(found: Sweep | Search) -> list[str]:
    """Each of several named scores, or else the one figure that is judged by. That one comes first."""
    first = "yield" if "yield" in found.figures else found.judged_by
    scores = [name for name in found.figures if name not in ("fidelity", "yield")]
    return list(dict.fromkeys([first, *scores])) if len(scores) > 1 else [first]


def _label(found: Sweep | Search, figure: str) -> str:
    return f"yield at {found.target}" if figure == "yield" else found.label(figure)


def _panels(ax: Axes | None, figures: list[str]) -> dict[str, Axes]:
    """Axes for each figure, one above the other in the place of `ax`. Axes in no grid take only the first."""
    ax = axes_or_new(ax, (_SIZE[0], max(_SIZE[1], 1.8 * len(figures))))
    panels = {figures[0]: ax}
    if len(figures) > 1 and (place := ax.get_subplotspec()) is not None:
        grid = place.subgridspec(len(figures), 1)
        ax.set_subplotspec(grid[0])
        panels |= {name: ax.figure.add_subplot(grid[k], sharex=ax) for k, name in enumerate(figures) if k}
    return panels


def _joined(panels: dict[str, Axes]) -> Axes:
    """Keep the lowest panel's horizontal labels and the top one's legend, and return the top one."""
    axes = list(panels.values())
    for upper, lower in pairwise(axes):
        upper.set_xlabel("")
        upper.tick_params(axis="x", which="both", labelbottom=False)
        if legend := lower.get_legend():
            legend.remove()
    return axes[0]


def plot_search(search: Search, ax: Axes | None = None) -> Axes:
    """The values that were run, the target, and the value that was found with its error."""
    panels = _panels(ax, _usual_figures(search))
    parameters = [] if search.unit else [search.key]
    for name, panel in panels.items():
        _draw_rows(panel, [search.key], search.rows, name, _label(search, name), parameters, search.scale)
    figure, ax = next(iter(panels.items()))
    if search.target is not None:
        level = {"yield": search.min_yield or 0, "fidelity": max(1 - search.target, FLOOR)}
        ax.axhline(level.get(figure, search.target), color=GREY, linestyle="--", label="target")
    for panel in panels.values():
        panel.axvline(search.value, color=ORANGE, label=f"{search.bound} {search.value:.4g} {search.unit}")
    if search.value_error:
        low, high = ax.get_xlim()
        band = max(search.value - search.value_error, low), min(search.value + search.value_error, high)
        ax.axvspan(*band, color=ORANGE, alpha=0.2, linewidth=0)
        ax.set_xlim(low, high)
    ax.legend(fontsize="small")
    return _joined(panels)


def plot_yield(found: Yield, ax: Axes | None = None) -> Axes:
    """The share of the boards that each target would let pass."""
    ax = axes_or_new(ax, _SIZE)
    scores, target = np.array(sorted(found.scores, reverse=not found.minimise)), found.target
    name, is_upper_limit = found.metric, found.minimise
    if name == "fidelity":
        scores, target = np.maximum(1 - scores, FLOOR), max(1 - target, FLOOR)
        name, is_upper_limit = "infidelity", not is_upper_limit
    if name == "infidelity" or _spans_decades([*scores, target]):
        ax.set_xscale("log")
    shares = np.arange(len(scores) + 1) / len(scores)
    ax.step([scores[0], *scores], shares, where="post", color=BLUE)
    ax.axvline(target, color=GREY, linestyle="--")
    ax.errorbar(target, found.share, found.share_error, color=ORANGE, marker="o", capsize=2)
    asked = _literal(f"{'most' if is_upper_limit else 'least'} {name}")
    ax.set(xlabel=f"{asked} allowed (dashed: the target)", ylabel="yield", ylim=(-0.03, 1.03))
    ax.yaxis.set_major_formatter(PercentFormatter(1))
    ax.grid(alpha=0.3)
    return ax


def plot_truncation(found: Truncation, ax: Axes | None = None, figure: str = "delta") -> Axes:
    """Against the window; or, where that is fixed, against what does vary."""
    choice("figure", figure, ("delta", "r"))
    ax = axes_or_new(ax, _SIZE)
    keys = [key for key in ("window", "qubits") if len({row[key] for row in found.rows}) > 1]
    if len({(row["window"], row["qubits"]) for row in found.rows}) < len(found.rows):
        keys.append("oversample")
    _draw_rows(ax, keys or ["window"], found.rows, figure, figure)
    return ax


def _draw_rows(
    ax: Axes,
    keys: Sequence[str],
    rows: Sequence[dict[str, Any]],
    figure: str,
    name: str,
    parameters: Collection[str] = (),
    scale: str | None = None,
) -> None:
    """The fidelity is drawn as infidelity, and any other figure as it is, under `name`.

    `parameters` are the keys that belong to a user's function, and so have no unit even if named like a setting.
    `scale` is that of a search, whose values crowd around its answer.
    """
    first, *others = keys
    units = {key: "" if key in parameters else unit_of(key) for key in keys}
    labels = {key: _literal(f"{key} ({unit})" if unit else key) for key, unit in units.items()}
    place = _place_values(ax, [row[first] for row in rows], "linear" if units[first] == "dB" else scale)
    lines: dict[str, list[dict[str, Any]]] = {}
    for row in rows:
        if row[figure] is not None:
            lines.setdefault(", ".join(value_text(row[key]) for key in others), []).append(row)
    colours = colormaps["viridis"](np.linspace(0, 0.85, len(lines))) if others else [BLUE] * len(lines)
    every = math.ceil(len(lines) / _MOST_LABELS)
    for number, ((label, line), colour) in enumerate(zip(lines.items(), colours, strict=True)):
        points = sorted((place[str(row[first])], row[figure], row.get(f"{figure}_error") or 0) for row in line)
        x, y, errors = zip(*points, strict=True)
        style: dict[str, Any] = {"color": colour, "label": None if number % every else _literal(label)}
        if figure == "fidelity":
            draw_infidelity(ax, x, [1 - fidelity for fidelity in y], errors, **style)
        else:
            ax.errorbar(x, y, errors, marker="o", markersize=4, capsize=2, **style)
    if figure != "fidelity":
        values = [row[figure] for line in lines.values() for row in line]
        if figure == "yield":
            ax.yaxis.set_major_formatter(PercentFormatter(1))
        elif _spans_decades(values):
            ax.set_yscale("log")
        ax.set_ylabel(_literal(name))
        ax.grid(alpha=0.3)
    ax.set_xlabel(labels[first])
    if others and lines:
        title = ", ".join(labels[key] for key in others)
        ax.legend(title=title, fontsize="small", loc="upper left", bbox_to_anchor=(1, 1), frameon=False)


def _spans_decades(values: Sequence[float]) -> bool:
    """Whether scores span a decade or more. One that is 0 but for rounding would stretch a logarithmic axis."""
    return bool(values) and 10 * FLOOR * max(values) < min(values) <= max(values) / 10


def _literal(words: str) -> str:
    """Matplotlib would take what stands between two dollar signs for a formula."""
    return words.replace("$", r"\$")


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
    ax.set_ylabel("infidelity, 1 - F (▼ exact)" if has_triangles else "infidelity, 1 - F")
    ax.grid(alpha=0.3)


def _place_values(ax: Axes, values: Sequence[Any], scale: str | None) -> dict[str, float]:
    """Each value's place, by its text: numbers on a scale that suits them, and anything else evenly spaced."""
    distinct = {str(value): value for value in values}
    if all(type(value) in (int, float) for value in values):
        numbers = sorted(distinct.values())
        is_even = len(numbers) > 2 and np.allclose(np.diff(numbers), numbers[1] - numbers[0], atol=0)
        is_narrow = numbers[-1] < _WIDE * min((number for number in numbers if number > 0), default=np.inf)
        if scale is None and is_narrow and _is_geometric(numbers):
            ax.set_xscale("log")
            ticks = numbers[:: math.ceil(len(numbers) / _MOST_LABELS)]  # So few decades would have too few ticks.
            ax.set_xticks(ticks, [f"{tick:.4g}" for tick in ticks])
            ax.xaxis.set_minor_locator(NullLocator())
        elif scale == "linear" or is_even or is_narrow:
            ax.locator_params(axis="x", integer=type(numbers[0]) is int)
        elif numbers[0] > 0:
            ax.set_xscale("log")
        else:
            ax.set_xscale("symlog", linthresh=min(abs(number) for number in numbers if number))
        return distinct
    ax.set_xticks(range(len(distinct)), [_literal(value_text(value)) for value in distinct.values()])
    return {text: place for place, text in enumerate(distinct)}


def _is_geometric(numbers: Sequence[float]) -> bool:
    """Whether rising numbers grow by about the same large factor each time.

    >>> [_is_geometric(each) for each in ([1, 2, 5, 10], [1, 3, 10], [1, 2, 3, 4], [2, 3, 5], [1, 10])]
    [True, True, False, False, False]
    """
    if len(numbers) < 3 or numbers[0] <= 0 or numbers[-1] < 4 * numbers[0]:
        return False
    steps = np.diff(np.log(numbers))
    return bool(steps.max() < 1.5 * steps.min())


def plot_budget(budget: Budget, ax: Axes | None = None) -> Axes:
    """A bar for each source, the largest on top, beside a line for the whole hardware."""
    what = budget.ranked_by if budget.score is None else f"loss of {budget.metric}"
    return _draw_sources(ax, budget.rows, budget.ranked_by, max(abs(budget.loss), FLOOR), what, FLOOR)


def plot_graph_budget(budget: GraphBudget, ax: Axes | None = None) -> Axes:
    """A bar for each block, the largest on top, beside a line for the whole graph."""
    whole = budget.error or FLOOR
    return _draw_sources(ax, budget.rows, "error", whole, "mean square error", FLOOR * whole)


def _draw_sources(
    ax: Axes | None, rows: Sequence[dict[str, Any]], name: str, whole: float, what: str, floor: float
) -> Axes:
    """Each row's figure of that `name`. One near the `floor` is rounding error."""
    ax = axes_or_new(ax, (6.4, 1.4 + 0.3 * len(rows)))
    losses = [abs(row[name]) for row in rows]
    errors = [row[f"{name}_error"] or 0 for row in rows]
    smallest = min((loss for loss in [*losses, whole] if loss > 10 * floor), default=floor)
    ax.set_xlim(smallest / 5, 3 * max([*losses, whole]))
    ax.set_xscale("log")
    ax.barh(range(len(losses)), losses, xerr=errors, color=BLUE, capsize=2)
    labels = [f"{row['source']} (a gain)" if row[name] < -10 * floor else row["source"] for row in rows]
    ax.set_yticks(range(len(labels)), map(_literal, labels))
    ax.axvline(whole, color=GREY, linestyle="--")
    ax.yaxis.set_inverted(True)
    ax.set_xlabel(_literal(f"{what} from each source alone\n(dashed: all together, {whole:.2g})"))
    ax.grid(axis="x", alpha=0.3)
    return ax
