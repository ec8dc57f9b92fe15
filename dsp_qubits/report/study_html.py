"""A study's result as HTML, for notebooks and the report page."""

from dsp_qubits.report.markup import paragraph, picture, text
from dsp_qubits.studies.summary import Findings, Summary

_MOST_ROWS = 60


def summary_html(summary: Summary) -> str:
    """The heading, the table with its column heads, and the remarks."""
    heads = "".join(f'<th scope="col">{text(column)}</th>' for column in summary.columns)
    rows = "".join(
        f'<tr><th scope="row">{text(head)}</th>{"".join(f"<td>{text(cell)}</td>" for cell in cells)}</tr>'
        for head, *cells in summary.rows[:_MOST_ROWS]
    )
    table = f'<div style="overflow-x:auto"><table><thead><tr>{heads}</tr></thead><tbody>{rows}</tbody></table></div>'
    cut = [f"These are the first {_MOST_ROWS} of {len(summary.rows)} rows."] * (len(summary.rows) > _MOST_ROWS)
    heading = paragraph(summary.heading) if summary.heading else ""
    return heading + (table if rows else "") + "".join(map(paragraph, [*cut, *summary.notes]))


def study_html(found: Findings) -> str:
    """The summary, and the plot below it."""
    summary = found.summary()
    height = max(3.0, 0.2 * min(len(summary.rows), 24))
    return summary_html(summary) + picture(found.plot, f"A plot of the {type(found).__name__.lower()}", height)
