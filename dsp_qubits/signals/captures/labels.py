"""Find the rows above a capture's numbers that name its columns and give their units."""

import re
from dataclasses import replace

from dsp_qubits.base.errors import InputError
from dsp_qubits.signals.captures import settings as capture_settings
from dsp_qubits.signals.captures.table import SEPARATORS, Row, Table, cell_at, cells_of, is_value
from dsp_qubits.signals.captures.units import LEVEL, SECONDS, Label, is_known, is_remark, label_of, scale_of

_COMMENT = re.compile(r"\s*(#+(?!\s*[,;\t])|//|[%*!]|; )\s*")
_GENERIC = ("", "voltage", "value", "amplitude", "ampl", "y")


def labels_of(table: Table, source: str) -> tuple[dict[int, Label], list[str]]:
    """The label of each column, by its place; and the other lines above the numbers."""
    lines = {index: line for index, line in enumerate(table.lines[: table.first]) if any(table.rows[index])}
    rows = {index: _aligned(line, table) for index, line in lines.items()}
    rows = {index: row for index, row in rows.items() if not _is_setting(row, table)}
    labelled = {index: [label_of(cell_at(row, place)) for place in table.places] for index, row in rows.items()}
    full = [index for index in reversed(rows) if _is_full(rows[index], table)]
    # Comments may stand anywhere, so the nearest row counts only if none says more clearly what the columns are.
    ranked = (
        *(index for index in full if any(map(_is_horizontal, labelled[index]))),
        *(
            index
            for index in full
            if any(label.unit or label.channel or label.is_frequency for label in labelled[index])
        ),
        *(index for index in full if not _is_title(lines[index], rows[index], table)),
    )
    if not ranked:
        return dict.fromkeys(table.places, Label()), list(lines.values())
    top = ranked[0]
    if any(label.is_unit_alone for label in labelled[top]):
        higher = [index for index in full if index < top]
        named = [index for index in higher if cell_at(rows[index], 0).lower() == "source"]
        is_units = all(label.is_unit_alone or " " not in label.text for label in labelled[top])
        top = (named or [index for index in higher[:1] if is_units and not _is_prose(rows[index])] or [top])[0]
    if 1 < len(rows[top]) < len(table.places):
        raise InputError(
            f"{source} has {len(table.places)} numbers in a row, under only {len(rows[top])} names; "
            "if its numbers have decimal commas, save it with semicolons between the columns"
        )
    under = [index for index in rows if index > top and _has_units(rows[index], lines[index], labelled[index])]
    under = [index for index in under if any(label.is_unit_alone for label in labelled[index])][:1] or under
    labels = [_joined(label, [labelled[index][k] for index in under]) for k, label in enumerate(labelled[top])]
    labels = _with_channel_names(labels, [labelled[index] for index in full if index < top])
    rest = [line for index, line in lines.items() if index != top and index not in under]
    return dict(zip(table.places, labels, strict=True)), rest


def _aligned(line: str, table: Table) -> Row:
    """A line's cells. One that was typed by hand may be a comment, or be parted otherwise than the numbers are."""
    line, count = line[match.end() :] if (match := _COMMENT.match(line)) else line, len(table.places)
    own = cells_of(line, table.separator)
    if count == 1 or (table.separator and sum(map(bool, own)) != 1):
        return own
    text = " ".join(cells_of(line, "\t")) if table.separator is None else next(filter(None, own))
    # Between spaces, a label may be of several words.
    words = re.findall(r'"[^"]*"|\S+?(?: ?[(\[][^)\]]*[)\]]| in \S+| / \S+)+(?!\S)|\S+', text[:400])
    glued = re.findall(r"(?i:ch|channel) \w\b(?: ?[(\[][^)\]]*[)\]])?|\S+(?: [(\[][^)\]]*[)\]]| in \S+)?", text[:400])
    ways = [*(cells_of(text, each) for each in SEPARATORS[:3]), words, text.split(), re.split(r"\s{2,}", text), glued]
    fitting = next((way for way in ways if len(way) == count and not any(map(_is_torn, way))), None)
    if fitting is None:
        return [text] if table.separator is None else own
    cells = dict(zip(table.places, fitting, strict=True))
    return [cells.get(place, "").strip('" ') for place in range(max(table.places) + 1)]


def _is_horizontal(label: Label) -> bool:
    return label.is_plain_time or label.is_counter or (label.is_axis and label.name[:1] in ("x", "X"))


def _is_title(line: str, row: Row, table: Table) -> bool:
    """Whether a line has a cell for each column only by chance."""
    is_parted_otherwise = len(row) > 1 and table.separator is not None and table.separator not in line
    return is_parted_otherwise or bool(_COMMENT.match(line) and any(" " in cell for cell in row))


def _is_torn(cell: str) -> bool:
    return cell in ("/", "-", "DC", "AC") or cell.count("(") != cell.count(")") or cell.count("[") != cell.count("]")


def _is_setting(row: Row, table: Table) -> bool:
    """Whether a row is a key with its values, or one of numbers. Only a small whole number can be a name."""
    cells = [cell_at(row, place) for place in table.places]
    if capture_settings.ANY.match(cell_at(row, 0)):
        return True
    if any(label_of(cell).is_unit_alone for cell in cells if cell[:1] not in "0123456789") and not any(
        map(is_value, cells)
    ):
        return False
    is_keyed = any(re.search(r"[:=]( *[-+]?\d|$)", cell) for cell in cells)
    has_values = any(
        is_value(cell) or re.match(r"[-+.]?\d+([-:./\d]| ?[mnuμ]?s\b)", cell) for cell in cells if not _is_small(cell)
    )
    return bool(is_keyed or has_values or not any(re.search(r"[^\W\d]|#", cell) for cell in row))


def _is_small(cell: str) -> bool:
    return re.fullmatch(r"1?\d|#", cell) is not None


def _is_full(row: Row, table: Table) -> bool:
    """Whether it has a cell over each column. That of the times may be left empty."""
    filled = [bool(cell_at(row, place)) for place in table.places]
    if len(filled) == 1:
        return filled[0] and not _is_prose(row[: table.places[0] + 1])
    return sum(filled) > 1 or (filled[1] and len(filled) == 2)


def _is_prose(row: Row) -> bool:
    return any(len(label_of(cell).name.split()) > 3 for cell in row)


def _has_units(row: Row, line: str, labels: list[Label]) -> bool:
    """Under the names, a row of single words is taken for units, understood or not."""
    if len(row) == 1 < len(labels):
        return False
    if any(label.is_unit_alone for label in labels):
        return True
    is_whole = sum(map(bool, row)) > 1 or not cell_at(row, 0) or len(labels) == 1
    return is_whole and not _COMMENT.match(line) and not any(" " in label.name for label in labels)


def _joined(label: Label, under: list[Label]) -> Label:
    """A name, with the unit that it or the cells under it give."""
    units = [each.unit or each.text for each in under if not is_remark(each.text) and each.text.strip("-")]
    units = [label.unit] * bool(label.unit) + [
        unit for unit in units if not label_of(unit).is_plain_time or is_known(unit)
    ]
    known = {(scale_of(SECONDS, unit), scale_of(LEVEL, unit)): unit for unit in units if is_known(unit)}
    unit = " and ".join(known.values()) or next(iter(units), "")
    name = label.name if is_known(label.unit) or not known else label.text  # Its brackets held no unit, then.
    return Label(label.text, "" if label.is_unit_alone else name, unit)


def _with_channel_names(labels: list[Label], above: list[list[Label]]) -> list[Label]:
    """Columns that are all headed `Voltage` may have their channels' names in a higher row."""
    wanted = [k for k, label in enumerate(labels) if label.name.lower() in _GENERIC and scale_of(LEVEL, label.unit)]
    names = next((row for row in above if all(row[k].channel for k in wanted)), None)
    return [replace(label, name=names[k].name) if names and k in wanted else label for k, label in enumerate(labels)]
