"""What a study found, in words and a table. The commands, notebooks and the report page all show this."""

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import asdict
from typing import TYPE_CHECKING, Any, NamedTuple

from dsp_qubits.base import lazy
from dsp_qubits.circuits.library import counted
from dsp_qubits.hardware import SETTINGS

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class Summary(NamedTuple):
    """A heading, a table that may be empty, and remarks. All of it is plain text."""

    heading: str
    columns: Sequence[str] = ()
    rows: Sequence[Sequence[str]] = ()
    notes: Sequence[str] = ()

    def __str__(self) -> str:
        cells = [self.columns, *self.rows] if self.rows else []
        widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
        table = "\n".join("  ".join(map(str.ljust, row, widths)).rstrip() for row in cells)
        return ("\n\n" if table else "\n").join(filter(None, [self.heading, table, "\n".join(self.notes)]))


class Findings(ABC):
    """The result of a study. It prints as its command does, and shows with its plot in a notebook."""

    @abstractmethod
    def summary(self) -> Summary:
        """The result in words and a table."""

    @abstractmethod
    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Draw the result on `ax`, or in a new figure."""

    def to_dict(self) -> dict[str, Any]:
        """What the study's command prints with `--json`."""
        return asdict(self)  # type: ignore[call-overload]  # Every subclass is a dataclass.

    def __str__(self) -> str:
        return str(self.summary())

    def _repr_html_(self) -> str:
        return lazy.notebook.study_html(self)


def score_text(score: float | None, error: float | None) -> str:
    """With its error, and with enough decimals to show three digits of `1 - score`.

    >>> score_text(0.9, None), score_text(0.99999876543, 2e-8), score_text(3.2e-7, 1.25e-8)
    ('0.9000', '0.99999877 +- 0.00000002', '3.2e-07 +- 1.2e-08')
    """
    if score is None:
        return "-"
    if not 0.01 <= score <= 1 + 1e-9:
        return f"{score:.5g}" + (f" +- {error:.2g}" if error else "")
    digits = min(max(2 - math.floor(math.log10(max(1 - score, 1e-15))), 4), 12)
    digits = min(digits, max(2 - math.floor(math.log10(error)), 4)) if error else digits
    return f"{score:.{digits}f}" + (f" +- {error:.{digits}f}" if error else "")


def figure_text(row: Mapping[str, Any], figure: str) -> str:
    """One of a row's scores, or its `yield`, with its error."""
    value, error = row[figure], row[f"{figure}_error"]
    if value == 1 and error is None:  # A user's own 1 needs none of the decimals of a fidelity near 1.
        return "1"
    return f"{value:.1%}" + (f" +- {error:.1%}" if error else "") if figure == "yield" else score_text(value, error)


def budget_cells(loss: float, error: float | None, whole: float) -> list[str]:
    """A source's loss, its error, and its share of the `whole`."""
    return [f"{loss:.2e}", f"{error:.1e}" if error else "-", f"{loss / whole:z.1%}"]


def draws_text(trials: int, seed: int, board: int | None, unused: Sequence[str] = ()) -> str:
    """The trials, board and seed with which a study can be repeated, but for those that its function left `unused`.

    >>> draws_text(32, 1, None), draws_text(1, 1, 0), draws_text(32, 1, None, ["trials", "seed"])
    ('32 trials, seed 1', '1 trial on board 0, seed 1', 'one call, no seed')
    """
    count = "one call" if "trials" in unused else counted(trials, "trial")
    return f"{count}{on_board(board)}, {'no seed' if 'seed' in unused else f'seed {seed}'}"


def aim_text(name: str, target: float, minimise: bool) -> str:
    """What a score must reach.

    >>> aim_text("fidelity", 0.99, False), aim_text("gain", 2, False), aim_text("error", 0.1, True)
    ('a fidelity of 0.99', 'a gain of at least 2', 'an error of at most 0.1')
    """
    bound = "at most " if minimise else "" if name in ("fidelity", "success") else "at least "
    return f"{'an' if name.startswith(tuple('aeio')) else 'a'} {name} of {bound}{target}"


def on_board(board: int | None) -> str:
    return "" if board is None else f" on board {board}"


def population(board: int | None) -> str:
    """What a yield is a share of. On one board, only the noise differs from trial to trial."""
    return "boards" if board is None else f"runs{on_board(board)}"


def unit_of(key: str) -> str:
    """Of a setting, where it has one that its name does not already spell."""
    unit = SETTINGS[key].unit if key in SETTINGS else ""
    return "" if unit in (key, "fraction") else unit


def value_text(value: Any, unit: str = "") -> str:
    """A setting's value as it is typed after `--set`, and its unit.

    >>> value_text(1e6, "Hz"), value_text(None, "Hz"), value_text((0.1, 0.02))
    ('1e+06 Hz', 'none', '[0.1, 0.02]')
    """
    if value is None or isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(value_text, value))}] {unit}".rstrip()
    if callable(value):
        return getattr(getattr(value, "func", value), "__name__", type(value).__name__)
    return f"{value:{'.6g' if isinstance(value, float) else ''}} {unit}".rstrip()
