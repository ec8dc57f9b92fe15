# The public names. `lazy_loader` reads this file too, and takes only relative imports.
from .diagram import block_diagram as block_diagram
from .diagram import draw as draw
from .factoring_plots import write_factoring as write_factoring
from .gate_picture import circuit_diagram as circuit_diagram
from .page import write_report as write_report
from .plots import plot_amplitudes as plot_amplitudes
from .plots import plot_counts as plot_counts
from .plots import plot_density_matrix as plot_density_matrix
from .plots import plot_spectrum as plot_spectrum
from .plots import plot_waveform as plot_waveform
