"""Settings as text: TOML files, KEY=VALUE on a command line, and the reference's tables."""

import json
import re
import tomllib
from collections import Counter
from collections.abc import Iterator, Mapping
from contextlib import suppress
from typing import Any

from dsp_qubits.base.errors import InputError, integer, shown
from dsp_qubits.base.files import PathLike, read_text
from dsp_qubits.hardware.part import PARTS, SETTINGS
from dsp_qubits.hardware.presets import Preset
from dsp_qubits.hardware.projector import PROJECTORS, Projector
from dsp_qubits.hardware.setting import Setting

VERSION = 1
MAX_BYTES = 2**16


def read(path: PathLike) -> dict[str, Any]:
    """The settings in a file. One without a `version` is of version 1."""
    content = read_text(path, limit=MAX_BYTES)
    if not content.strip():
        raise InputError(f"{path} is empty; `dsp-qubits hardware` prints a file to start from")
    try:
        settings = tomllib.loads(content)
    except ValueError as error:
        place = re.search(r"at line (\d+)", str(error))
        line = ": " + shown(content.split("\n")[int(place[1]) - 1].strip()) if place else ""
        raise InputError(f"{path} is not valid TOML: {error}{line}") from None
    except RecursionError:
        raise InputError(f"{path} nests lists or tables too deeply to be a hardware file") from None
    if (version := integer(f"{path}: version", settings.pop("version", 1), least=1)) > VERSION:
        raise InputError(f"{path} has format version {version}, and this release reads up to {VERSION}: upgrade")
    for key, count in Counter(_dotted(settings)).items():
        if count > 1:  # TOML allows both the key "a.b" and b in the table a, which are one setting here.
            raise InputError(f"{locate(path, key)}: {key} is given twice; keep one")
    return settings


def _dotted(settings: Mapping[str, Any]) -> Iterator[str]:
    for key, value in settings.items():
        if isinstance(value, Mapping):
            yield from (name if key == "others" else f"{key}.{name}" for name in value)
        else:
            yield key


def locate(path: PathLike, message: str) -> str:
    """The file, and the lines of the key that an error message names first."""
    table, found = "", []
    for number, line in enumerate(read_text(path, limit=MAX_BYTES).split("\n"), 1):
        if header := re.match(r"\s*\[\s*([\w.-]+)\s*\]", line):
            table = header[1] + "."
        elif assignment := re.match(r"\s*[\"']?([\w.-]+)[\"']?\s*=", line):
            key = table + assignment[1]
            if mention := re.search(rf"(?<![\w.]){re.escape(key)}(?![\w.])", message):
                found.append((mention.start(), number))
    if not found:
        return str(path)
    first_mention, _ = min(found)
    lines = [str(number) for place, number in found if place == first_mention]
    return f"{path}, {'lines' if len(lines) > 1 else 'line'} {' and '.join(lines)}"


def text(changes: Mapping[str, Any], preset: Preset | None) -> str:
    """Every setting by its dotted key, so that a line means the same wherever it is put. Defaults are commented out."""
    heading = ["Hardware for dsp-qubits.", *(preset.summary.splitlines() if preset else [])]
    heading.append('A line that starts with "#" is switched off. "+-" marks a tolerance, drawn anew in each trial.')
    lines = [*(f"# {line}" for line in heading), f"version = {VERSION}"]
    for key, setting in SETTINGS.items():
        value = changes.get(key, setting.example if setting.default is None else setting.default)
        if callable(value):
            raise InputError(f"{key} is Python code, which a file cannot hold; use one of the names that it takes")
        if not setting.is_text or value is None:
            continue
        unit = unit_of(setting).replace("±", "+-").replace("√Hz", "sqrt(Hz)")
        lines += ["", f"## {setting.meaning} [{unit}]" if unit else f"## {setting.meaning}"]
        if preset and key in preset.figures:
            lines.append(f"## Source: {preset.figures[key][1]}")
        assignment = f"{key} = {json.dumps(value)}"
        lines.append(assignment if key in changes else f"# {assignment}")
    return "\n".join(lines) + "\n"


def parse_value(value: str) -> Any:
    """A value as it is typed on a command line: a number, true or false, a list with commas, or else a word.

    >>> [parse_value(value) for value in ("16", ".5", "true", "100,300", "[1e2]", "hann")]
    [16, 0.5, True, [100, 300], [100.0], 'hann']
    """
    value = value.strip().strip("\"'")
    if "," in value or value.startswith("["):
        return [parse_value(item) for item in value.strip("[]()").replace("[", "").split(",") if item.strip()]
    for kind in (int, float):
        with suppress(ValueError):
            return kind(value)
    return {"true": True, "false": False}.get(value.lower(), value)


def split_assignment(assignment: str) -> tuple[str, str]:
    """The two sides of KEY=VALUE."""
    key, equals, value = assignment.partition("=")
    if not (equals and key.strip() and value.strip()):
        raise InputError(f"a setting must have the form KEY=VALUE, got {shown(assignment)}")
    return key.strip(), value


def reference() -> str:
    """Every projector and every setting, with its unit, default and an example, as Markdown tables."""
    lines = ["| Projector | What it is |", "|---|---|"]
    lines += [f"| `{name}` | {kind.summary or _heading(kind)} |" for name, kind in PROJECTORS.items()]
    for part in PARTS:
        heading = f"The projector `{part.name}`." if issubclass(part, Projector) else _heading(part)
        lines += ["", heading, "", "| Key | Unit | Default | Example | Meaning |", "|---|---|---|---|---|"]
        lines += [_row(setting) for setting in part.declared.values()]
    return "\n".join(lines) + "\n"


def unit_of(setting: Setting[Any]) -> str:
    """The unit, with ± for a tolerance."""
    return f"± {setting.unit}".strip() if setting.is_tolerance else setting.unit


def _heading(part: type) -> str:
    return (vars(part).get("__doc__") or part.__name__).strip().partition("\n")[0]


def _row(setting: Setting[Any]) -> str:
    default, example = (_cell(value) for value in (setting.default, setting.example))
    meaning = setting.meaning.replace("2**N", "`2**N`")
    return f"| `{setting.key}` | {unit_of(setting)} | {default or 'none'} | {example} | {meaning} |"


def _cell(value: Any) -> str:
    if value is None:
        return ""
    if isinstance(value, float):
        return f"{value:g}"
    return f"`{value}`" if isinstance(value, str) else json.dumps(value, default=str)
