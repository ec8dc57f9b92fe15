"""Pictures and pages. Each name is imported when it is first used, since matplotlib is slow to load."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from dsp_qubits.report.diagram import block_diagram, draw
    from dsp_qubits.report.factoring import write_factoring
    from dsp_qubits.report.gate_picture import circuit_diagram
    from dsp_qubits.report.page import write_report
    from dsp_qubits.report.plots import plot_amplitudes, plot_counts, plot_spectrum, plot_waveform

__all__ = [
    "block_diagram",
    "circuit_diagram",
    "draw",
    "plot_amplitudes",
    "plot_counts",
    "plot_spectrum",
    "plot_waveform",
    "write_factoring",
    "write_report",
]

_HOMES = {
    **dict.fromkeys(("block_diagram", "draw"), "diagram"),
    **dict.fromkeys(("plot_amplitudes", "plot_counts", "plot_spectrum", "plot_waveform"), "plots"),
    "circuit_diagram": "gate_picture",
    "write_factoring": "factoring",
    "write_report": "page",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
