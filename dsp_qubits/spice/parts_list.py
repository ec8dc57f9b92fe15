"""The components that blocks are made of, their grades and prices, and the list to order them from."""

from collections import Counter
from collections.abc import Iterable
from functools import lru_cache
from typing import Any, NamedTuple

from dsp_qubits.hardware import catalogue
from dsp_qubits.hardware.catalogue import Grade
from dsp_qubits.hardware.hardware import Hardware
from dsp_qubits.spice.values import PRACTICAL

COLUMNS = (
    *("quantity", "part", "value", "unit", "tolerance", "model", "purpose", "setting", "references", "blocks"),
    *("grade", "assumed_price"),
)
OP_AMPS = ("op-amps", "amplifiers", "summers")
"""The kinds that are built with one op-amp. The last two are ideal in a netlist."""
DECOUPLING = "decoupling"


class Component(NamedTuple):
    reference: str
    """Its name in the netlist."""
    kind: str
    """In the plural, as it is counted."""
    block: str
    value: float | None = None
    """What is marked on it, not what it drew."""
    unit: str = ""
    tolerance: float | None = None
    model: str = ""
    purpose: str = ""
    setting: float | None = None
    """Of a trimmer, as a fraction of its travel."""

    @property
    def is_practical(self) -> bool:
        least, most = PRACTICAL.get(self.unit, (0, 0))
        return not most or least <= (self.value or 0) <= most

    @property
    def sort(self) -> "Sort":
        return Sort(self.kind, self.tolerance, self.purpose == DECOUPLING)


class Sort(NamedTuple):
    """All of a component that its price depends on."""

    kind: str
    tolerance: float | None = None
    decouples: bool = False


@lru_cache(maxsize=256)
def grade_of(sort: Sort, hardware: Hardware) -> tuple[Grade | None, bool]:
    """What to order, or None for what is not sold; and whether that is as good as the hardware's settings say."""
    if sort.decouples:
        return catalogue.DECOUPLING, True
    by_kind = {"resistors": catalogue.RESISTORS, "capacitors": catalogue.CAPACITORS}
    if (grades := catalogue.OP_AMPS if sort.kind in OP_AMPS else by_kind.get(sort.kind)) is None:
        return catalogue.OTHERS.get(sort.kind), True
    wanted = {key: sort.tolerance if key == "tolerance" else hardware[key] for key in grades[0].figures}
    if sort.kind == "capacitors" and hardware["capacitor.tolerance"] is not None:
        wanted["tolerance"] = hardware["capacitor.tolerance"]
    return catalogue.cheapest(grades, wanted)


def totals(sorts: Counter[Sort], hardware: Hardware) -> tuple[dict[str, int], dict[str, float], list[str]]:
    """The count and the cost of each kind, and a note on each whose price does not hold."""
    counts, costs, notes = Counter[str](), dict[str, float](), dict[str, None]()
    for sort, count in sorts.items():
        grade, fits = grade_of(sort, hardware)
        counts[sort.kind] += count
        costs[sort.kind] = round(costs.get(sort.kind, 0) + count * (grade.price if grade else 0), 2)
        if grade and not fits:
            notes[
                f"No {sort.kind} in the catalogue are as good as the settings say; the price is for {grade.name}."
            ] = None
    return dict(counts.most_common()), costs, list(notes)


def parts_list(parts: Iterable[Component], hardware: Hardware) -> list[dict[str, Any]]:
    """A row for each set of equal parts, and one for each trimmer, by kind and value."""
    groups: dict[Component, list[Component]] = {}
    for part in parts:
        groups.setdefault(part._replace(reference="", block="") if part.setting is None else part, []).append(part)
    rows = []
    for key in sorted(groups, key=lambda key: (key.kind, (key.setting is None and key.value) or 0)):
        alike, (grade, fits) = groups[key], grade_of(key.sort, hardware)
        if grade and fits and "tolerance" in grade.figures:
            key = key._replace(tolerance=grade.figures["tolerance"])
        references, blocks = " ".join(x.reference for x in alike), "; ".join(dict.fromkeys(x.block for x in alike))
        cells = (len(alike), key.kind.removesuffix("s"), *key[3:], references, blocks, *(grade or ("", None))[:2])
        rows.append(dict(zip(COLUMNS, cells, strict=True)))
    return rows
