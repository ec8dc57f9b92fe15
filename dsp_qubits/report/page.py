"""One HTML page about a run. It holds all its pictures and sounds, and has no script."""

import itertools
from collections.abc import Iterator
from functools import partial
from pathlib import Path

from dsp_qubits.base.errors import InputError, shown
from dsp_qubits.base.files import PathLike, check_writable, protecting_inputs, write_text
from dsp_qubits.circuits.circuit import Circuit
from dsp_qubits.circuits.program import compile_circuit
from dsp_qubits.qasm.load import CircuitSource, load_circuit
from dsp_qubits.qubits.state import State
from dsp_qubits.report.canvas import Drawing
from dsp_qubits.report.diagram import block_diagram
from dsp_qubits.report.gate_picture import circuit_diagram, describe
from dsp_qubits.report.markup import WIDEST_SHOWN, facts, paragraph, picture, state_player, table, text
from dsp_qubits.report.plots import plot_amplitudes, plot_counts, plot_spectrum, plot_waveform
from dsp_qubits.runs.result import Result
from dsp_qubits.sound.tuning import HIGHEST_HEARD, LOWEST_HEARD
from dsp_qubits.studies.budget import budget

_MOST_STAGES, _MOST_DRAWN = 12, 8
_WIDEST_STAGED = 16
_BUDGET_SECONDS = 60

_STYLE = """
body { font: 16px/1.5 system-ui, sans-serif; color: #1c2430; background: #fff; max-width: 1000px;
       margin: 0 auto; padding: 8px 16px 40px; overflow-wrap: anywhere; }
h1 { font-size: 1.7em; margin: .6em 0; line-height: 1.2; }
h2 { font-size: 1.25em; margin: 1.6em 0 .5em; padding-top: .7em; border-top: 1px solid #c5cbd3; }
h3 { font-size: 1em; margin: 0 0 .3em; }
p { margin: .4em 0; color: #48515c; }
table { border-collapse: collapse; font-variant-numeric: tabular-nums; }
th, td { text-align: left; vertical-align: top; padding: 2px 16px 2px 0; }
th { font-weight: 600; overflow-wrap: normal; }
audio { width: 100%; max-width: 480px; }
meter { width: min(280px, 18vw); }
.cards { display: grid; grid-template-columns: repeat(auto-fill, minmax(min(100%, 400px), 1fr)); gap: 28px;
         margin-top: 16px; }
.wide { overflow-x: auto; }
#circuit .wide { max-height: 70vh; }
.wide svg { display: block; }
.budget { font-size: .9em; }
.budget th { font-weight: 400; }
.budget td { padding-right: 8px; }
"""
_HEAD = """<!DOCTYPE html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy"
      content="default-src 'none'; img-src data:; media-src data:; style-src 'unsafe-inline'">
<link rel="icon" href="data:,">"""


@protecting_inputs()
def write_report(circuit: CircuitSource, result: Result, path: PathLike) -> Path:
    """Write a page about `result`, a run of `circuit`: its stages to see and hear, its parts, and its errors.

    The stages and the error budget run the circuit again, with the result's hardware and seed.
    """
    check_writable(path)
    circuit = load_circuit(circuit)
    if not isinstance(result, Result) or result.qubits != circuit.qubits:
        raise InputError(f"result must be a run of this circuit of {circuit.qubits} qubits, got {shown(result)}")
    title = text(circuit.name or "Circuit")
    sections = {
        "Circuit": [_wide(circuit_diagram(circuit))],
        "Stages": _stages(circuit, result),
        "Result": _readings(circuit, result),
        "Error budget": _budget(circuit, result),
        "Block diagram": _blocks(circuit, result),
        "Hardware": [table(result.hardware.changes.items()) if result.hardware.changes else paragraph("Ideal.")],
    }
    lines = [_HEAD, f"<title>{title} - dsp-qubits</title>", f"<style>{_STYLE}</style>", f"<h1>{title}</h1>"]
    lines.append(facts(result))
    for heading, pieces in sections.items():
        lines += [f'<section id="{heading.lower().replace(" ", "-")}"><h2>{heading}</h2>', *pieces, "</section>"]
    return write_text(path, "\n".join([*lines, "</html>\n"]))


def _final(result: Result) -> tuple[State | None, str]:
    """The waveform that stands for the end of the run, and what a reader should know of it."""
    if result.qubits <= WIDEST_SHOWN:
        return result.state, ""
    labels, state = max(result.wires.items(), key=lambda wire: wire[1].qubits)
    if state.qubits > WIDEST_SHOWN:
        return None, f"A wire of {state.qubits} qubits is too wide to show here; the limit is {WIDEST_SHOWN}."
    qubits = ", ".join(f"q{label}" for label in labels)
    return state, f"The qubits end on {len(result.wires)} wires. This is the widest, which holds {qubits}."


def _stages(circuit: Circuit, result: Result) -> Iterator[str]:
    """The first stages and the last. That bounds both the page and the steps that are run again."""
    final, note = _final(result)
    if final is None:
        yield paragraph(note)
        return
    program, names = compile_circuit(circuit), list(result.stages)
    operations = {step.name: step.operation for step in program.steps}
    early = min(len(names), _MOST_STAGES) - 1 if result.qubits <= _WIDEST_STAGED else 0
    yield paragraph("The waveform is the state. Each plot is one frame of it, and each player repeats that frame.")
    if early < len(names) - 1:
        which = f"The first {early} and the last of {len(names):,} stages are shown"
        yield paragraph(f"{which if early else f'Above {_WIDEST_STAGED} qubits, only the last stage is shown'}. {note}")
    if program.branches:
        yield paragraph("The circuit measures or resets before its end. These stages follow its most taken branch.")
    if result.trials > 1:
        yield paragraph(f"The waveforms are those of the first of {result.trials:,} trials.")
    if min(final.frequencies) < LOWEST_HEARD or max(final.frequencies) > HIGHEST_HEARD:
        yield paragraph("The qubits do not all fit the audio band. Slow ones are beats; fast ones are slowed to fit.")
    yield '<div class="cards">'
    for name, state in itertools.chain(itertools.islice(result.stages.items(), early), [(names[-1], final)]):
        heading = f"{name}: {describe(operations[name], circuit)}" if name in operations else name
        waveform = picture(partial(plot_waveform, state), f"Waveform after {name}", height=2)
        yield _card(heading, waveform, state_player(state, f"The state after {name}"))
    yield "</div>"


def _readings(circuit: Circuit, result: Result) -> Iterator[str]:
    final, note = _final(result)
    yield '<div class="cards">'
    if result.counts:
        yield _card("Counts", picture(partial(plot_counts, result), "Counts", height=2.6))
    if final is not None:
        spectrum = picture(partial(plot_spectrum, final), "Line spectrum", height=2.6)
        yield _card("Spectrum", spectrum, paragraph(note) if note else "")
        is_scored = not note and not compile_circuit(circuit).branches
        plot = partial(plot_amplitudes, final, ideal=result.ideal_amplitudes if is_scored else None)
        why = "Read from the waveform by lock-ins"
        why += ", and set against the ideal ones." if is_scored else f". {note or 'There is no single ideal state.'}"
        yield _card("Amplitudes", picture(plot, "Amplitudes", height=2.6), paragraph(why))
    yield "</div>"


def _budget(circuit: Circuit, result: Result) -> Iterator[str]:
    runs = len(result.hardware.faults) + 1
    if runs == 1:
        yield paragraph("The hardware is ideal, so it has no source of error.")
    elif result.fidelity is None:
        yield paragraph("There is no single ideal state to measure the errors against.")
    elif runs * result.seconds > _BUDGET_SECONDS:
        yield paragraph(f"Left out: it takes {runs} more runs of the circuit. The command dsp-qubits budget gives it.")
    else:
        found = budget(circuit, result.hardware, trials=result.trials, seed=result.seed)
        yield paragraph(f"The infidelity is {1 - found.fidelity:.1e}. Each row is what one source causes by itself.")
        rows = [(row["source"], row["infidelity"]) for row in found.rows] + [("their interaction", found.interaction)]
        most = max(abs(loss) for _, loss in rows) or 1
        yield '<div class="wide"><table class="budget">'
        for source, loss in rows:
            bar = f'<meter value="{max(loss, 0) / most:.3f}"></meter>'
            yield f'<tr><th scope="row">{text(source)}</th><td>{loss:.1e}</td><td>{bar}</td></tr>'
        yield "</table></div>"
        if result.trials == 1 and result.hardware.is_random:
            yield paragraph("This is one draw of the parts and the noise. More trials give their mean.")


def _blocks(circuit: Circuit, result: Result) -> Iterator[str]:
    yield paragraph(
        "A gate mixes the state with a qubit's sine and cosine, filters out the two branches, weighs them, and mixes "
        "them back. A wire that leaves a row goes on where its name appears again."
    )
    yield _wide(block_diagram(circuit, result.hardware, limit=_MOST_DRAWN))


def _card(heading: str, *pieces: str) -> str:
    return f"<div><h3>{text(heading)}</h3>{''.join(pieces)}</div>"


def _wide(drawing: Drawing) -> str:
    """A drawing keeps its size, and scrolls by itself on a narrow screen."""
    notes = "".join(map(paragraph, drawing.notes))  # Its own are at its foot, which may be out of sight.
    return f'{notes}<div class="wide" tabindex="0">{drawing.svg()}</div>'
