"""Renew the reference's tables of blocks and of hardware settings from the code: `python docs/make_reference.py`.

In a page, the lines between `<!-- table: NAMES -->` and `<!-- end -->` are generated. NAMES is `Hardware`, or the
names of some blocks. A block's row has the first paragraph of its docstring, the equation after that, and the lines
of the form `setting: meaning`. The defaults come from its dataclass fields.
"""

import dataclasses
import inspect
import re
from pathlib import Path

from dsp_qubits import blocks
from dsp_qubits.hardware import reference

PAGES = [Path(__file__).parent / "reference" / name for name in ("blocks.md", "hardware.md")]
TABLE = re.compile(r"(<!-- table: ([\w ]+) -->\n).*?(<!-- end -->)", re.DOTALL)
MEANING = re.compile(r"^(\w+(?:, \w+)*): (.*(?:\n    .*)*)", re.MULTILINE)


def summary(docstring: str) -> str:
    """The first paragraph, and the indented equation if one follows."""
    first, *rest = docstring.split("\n\n")
    if rest and rest[0].startswith("    "):
        return f"{first}<br>`{rest[0].strip()}`"
    return first


def with_default(field: dataclasses.Field[object]) -> str:
    """A setting's name. It is bold if it must be given, and its default follows unless that means zero or none."""
    if field.default is dataclasses.MISSING and field.default_factory is dataclasses.MISSING:
        return f"**`{field.name}`**"
    if field.default and isinstance(field.default, bool | str):
        return f"`{field.name}` ({field.default})"
    if field.default and isinstance(field.default, int | float):
        return f"`{field.name}` ({field.default:g})"
    return f"`{field.name}`"


def settings(block: type, about: str, explained: set[str]) -> str:
    """Every setting. Those that neither the summary nor a row above has `explained` get a line with their meaning."""
    fields = {field.name: field for field in dataclasses.fields(block) if field.init}
    in_summary = set(re.findall(r"\w+", " ".join(re.findall(r"`(.*?)`", about, re.DOTALL))))
    lines = []
    for group, meaning in MEANING.findall(inspect.getdoc(block) or ""):
        names = [name for name in group.split(", ") if name in fields]
        if not set(names) <= in_summary | explained:
            lines.append(f"{', '.join(with_default(fields.pop(name)) for name in names)}: {meaning}")
        explained.update(names)
    if fields:
        lines.insert(0, ", ".join(map(with_default, fields.values())))
    return "<br>".join(lines)


def table(names: list[str]) -> str:
    if names == ["Hardware"]:
        return reference()
    lines = ["| Block | What it is | Settings |", "|---|---|---|"]
    explained: set[str] = set()
    for name in names:
        block = getattr(blocks, name)
        about = summary(inspect.getdoc(block) or "")
        cells = [f"`{name}`", about, settings(block, about, explained)]
        lines.append("| " + " | ".join(" ".join(cell.split()).replace("|", r"\|") for cell in cells) + " |")
    return "\n".join(lines) + "\n"


def renewed(text: str) -> str:
    return TABLE.sub(lambda found: f"{found[1]}\n{table(found[2].split())}\n{found[3]}", text)


if __name__ == "__main__":
    for page in PAGES:
        page.write_text(renewed(page.read_text("utf-8")), "utf-8")
