"""An error budget's table, and the advice that follows from it."""

import math
from typing import TYPE_CHECKING

from dsp_qubits.hardware.hardware import Hardware
from dsp_qubits.hardware.presets import PRESETS
from dsp_qubits.studies.summary import Summary, score_text, value_text

if TYPE_CHECKING:
    from dsp_qubits.studies.budget import Budget

_NEGLIGIBLE = 1e-13


def summarise(found: "Budget") -> Summary:
    hardware, whole = found.hardware, 1 - found.fidelity
    preset = next((f" on {name}" for name in PRESETS if hardware.changes and Hardware.load(name) == hardware), "")
    draws = f" ({found.trials} trial{'s' * (found.trials > 1)}, seed {found.seed})" if found.fidelity_error != 0 else ""
    heading = f"Fidelity {score_text(found.fidelity, found.fidelity_error)}{preset}{draws}."
    if not found.rows:
        return Summary(heading, notes=["This hardware has no source of error."])
    if whole < _NEGLIGIBLE:
        sources = ", ".join(row["source"] for row in found.rows)
        return Summary(heading, notes=[f"Nothing to improve: this circuit loses nothing to {sources}."])

    def cells(loss: float, error: float | None) -> list[str]:
        return [f"{loss:.2e}", f"{error:.1e}" if error else "-", f"{loss / whole:z.1%}"]

    rows = [
        [row["source"], value_text(hardware[row["source"]]), *cells(row["infidelity"], row["infidelity_error"])]
        for row in found.rows
    ]
    rows.append(["(interaction)", "-", *cells(found.interaction, found.interaction_error)])
    return Summary(heading, ["source", "value", "infidelity", "+-", "share"], rows, _advice(found))


def _advice(found: "Budget") -> list[str]:
    first, *others = found.rows
    whole, loss = 1 - found.fidelity, first["infidelity"]
    lines = [f"Improve {first['source']} first: alone it costs {loss:.2g}, and all sources together {whole:.2g}."]
    for row in others[:1]:
        if loss - row["infidelity"] < 2 * math.hypot(first["infidelity_error"] or 0, row["infidelity_error"] or 0):
            lines.append(f"{row['source']} is within the error of that; more trials would tell them apart.")
    if found.fidelity_error is None:
        lines.append("This is one draw of the parts and the noise. More trials may rank them otherwise.")
    if found.interaction > loss:
        lines.append("But the sources feed each other, which costs more than any alone: try switching each off.")
    elif found.interaction < -whole / 2:
        lines.append("The sources overlap, so that mending one alone gains less than its row.")
    return lines
