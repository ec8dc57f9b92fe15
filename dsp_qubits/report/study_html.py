"""What the result of a study shows in Jupyter."""

from dsp_qubits.report.markup import picture, summary_html
from dsp_qubits.studies.summary import Findings


def study_html(found: Findings) -> str:
    """The summary, and the plot below it."""
    summary = found.summary()
    height = max(3.0, 0.2 * min(len(summary.rows), 24))
    return summary_html(summary) + picture(found.plot, f"A plot of the {type(found).__name__.lower()}", height)
