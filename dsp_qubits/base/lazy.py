"""Lazy imports of the modules in higher layers that draw pictures and serve the operators of wires.

A `Signal` plots itself and `a * b` makes a mixer, though plots and mixers lie above signals and wires. They ask for
the module by name, as in `lazy.plots.plot_waveform(self)`, and it is imported when it is first needed.
`lazy_loader` cannot do this, since it serves only a package's own modules.
"""

from importlib import import_module
from typing import TYPE_CHECKING

PACKAGES = {
    **dict.fromkeys(("arithmetic", "complex_parts", "functions"), "blocks"),  # For `graph/wire.py` alone.
    **dict.fromkeys(("analyser_plots", "bench_plots", "factoring_plots", "notebook", "plots", "study_plots"), "report"),
}

if TYPE_CHECKING:
    from dsp_qubits.blocks import arithmetic, complex_parts, functions  # noqa: F401
    from dsp_qubits.report import analyser_plots, bench_plots, factoring_plots, notebook, plots, study_plots  # noqa: F401
else:

    def __getattr__(name: str) -> object:
        if name not in PACKAGES:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        module = globals()[name] = import_module(f"dsp_qubits.{PACKAGES[name]}.{name}")
        return module
