"""`dsp-qubits budget`."""

from argparse import ArgumentParser, Namespace

from dsp_qubits.cli.common import Answer, hardware_from, progress_bar, table
from dsp_qubits.cli.studies import add_study, fidelity_text
from dsp_qubits.hardware.hardware import Hardware
from dsp_qubits.studies.budget import Budget, budget

_NEGLIGIBLE = 1e-13


def add_arguments(parser: ArgumentParser) -> None:
    add_study(parser)


def execute(args: Namespace) -> Answer:
    hardware = hardware_from(args)
    with progress_bar("budget") as progress:
        found = budget(args.file, hardware, trials=args.trials, seed=args.seed, progress=progress)
    heading = f"Fidelity {fidelity_text(found.fidelity, found.fidelity_error)}"
    heading += f" ({found.trials} trials, seed {found.seed})." if hardware.is_random else "."
    if not found.rows:
        parts = [heading, "This hardware has no source of error. Name one with --hardware or --set."]
    elif 1 - found.fidelity < _NEGLIGIBLE:
        parts = [heading, f"Nothing to improve: this circuit loses nothing to {', '.join(hardware.faults)}."]
    else:
        parts = [heading, _table(found, hardware), _advice(found)]
    return Answer(found.to_dict(), "\n\n".join(parts))


def _table(found: Budget, hardware: Hardware) -> str:
    def cells(loss: float, error: float | None) -> list[str | None]:
        return [f"{loss:.2e}", f"{error:.1e}" if error else None, f"{loss / (1 - found.fidelity):z.1%}"]

    rows = [
        [row["source"], hardware[row["source"]], *cells(row["infidelity"], row["infidelity_error"])]
        for row in found.rows
    ]
    rows.append(["(interaction)", None, *cells(found.interaction, found.interaction_error)])
    return table(["source", "value", "infidelity", "+-", "share"], rows)


def _advice(found: Budget) -> str:
    first, *others = found.rows
    whole, loss = 1 - found.fidelity, first["infidelity"]
    lines = [f"Improve {first['source']} first: alone it costs {loss:.2g}, and all sources together {whole:.2g}."]
    for row in others[:1]:
        doubt = 2 * ((first["infidelity_error"] or 0) ** 2 + (row["infidelity_error"] or 0) ** 2) ** 0.5
        if loss - row["infidelity"] < doubt:
            lines.append(f"{row['source']} is within the error of that; more --trials would tell them apart.")
    if found.interaction > loss:
        lines.append("But the sources feed each other, which costs more than any alone: try each off, with --set.")
    elif found.interaction < -whole / 2:
        lines.append("The sources overlap, so that mending one alone gains less than its row.")
    return "\n".join(lines)
