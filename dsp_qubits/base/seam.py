"""Lazy imports of the modules in higher layers that draw pictures and serve the operators of wires.

A `Signal` plots itself and `a * b` makes a mixer, though plots and mixers lie above signals and wires. They ask for
the module by name, as in `seam.plots.plot_waveform(self)`, and it is imported when it is first needed.
`lazy_loader` cannot do this, since it serves only a package's own modules.
"""

from importlib import import_module
from typing import TYPE_CHECKING

OPERATORS = ("arithmetic", "functions", "rails")
"""Modules of `blocks`, for `graph/wire.py` alone."""

PICTURES = ("analyser_plots", "bench_plots", "factoring_plots", "notebook", "plots", "study_html", "study_plots")
"""Modules of `report`."""

if TYPE_CHECKING:
    from dsp_qubits.blocks import arithmetic, functions, rails  # noqa: F401
    from dsp_qubits.report import analyser_plots, bench_plots, notebook, plots, study_html, study_plots  # noqa: F401
    from dsp_qubits.report import factoring as factoring_plots  # noqa: F401
else:

    def __getattr__(name: str) -> object:
        if name not in OPERATORS + PICTURES:
            raise AttributeError(f"the seam does not serve {name!r}")
        path = f"blocks.{name}" if name in OPERATORS else f"report.{name}".replace("factoring_plots", "factoring")
        module = globals()[name] = import_module(f"dsp_qubits.{path}")
        return module
