"""An error budget's table, and the advice that follows from it."""

import math
from typing import TYPE_CHECKING

from dsp_qubits.simulator.limits import limits_text
from dsp_qubits.studies.scores import ROUNDING
from dsp_qubits.studies.summary import Summary, draws_text, score_text

if TYPE_CHECKING:
    from dsp_qubits.studies.budget import Budget

CLIPPING = "clipping"
"""The source that stands for the converters' range."""


def summarise(found: "Budget") -> Summary:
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

    def cells(loss: float, error: float | None) -> list[str]:
        return [f"{loss:.2e}", f"{error:.1e}" if error else "-", f"{loss / whole:z.1%}"]

    beside = ["infidelity"] if name != "infidelity" and all("infidelity" in row for row in found.rows) else []
    rows = [
        [
            *(row["source"], found.values.get(row["source"], "-"), *cells(row[name], row[f"{name}_error"])),
            *(f"{row[column]:.2e}" for column in beside),
        ]
        for row in found.rows
    ]
    rows.append(["(interaction)", "-", *cells(found.interaction, found.interaction_error), *["-"] * len(beside)])
    return Summary(heading, ["source", "value", name, "+-", "share", *beside], rows, _advice(found, error))


def _advice(found: "Budget", error: float | None) -> list[str]:
    (first, *others), name = found.rows, found.ranked_by
    sign = math.copysign(1, found.loss)  # With a metric such as an error, the sources raise the score.
    whole, loss, interaction = sign * found.loss, abs(first[name]), sign * found.interaction
    lines = [f"Improve {first['source']} first: alone it costs {loss:.2g}, and all sources together {whole:.2g}."]
    if first["source"] == CLIPPING:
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
