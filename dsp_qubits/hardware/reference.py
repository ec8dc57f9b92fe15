"""The reference of all settings, made from their declarations."""

import json
from typing import Any

from dsp_qubits.hardware.part import PARTS
from dsp_qubits.hardware.projector import PROJECTORS, Projector
from dsp_qubits.hardware.setting import Setting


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
    default, example = (_spelt(value) for value in (setting.default, setting.example))
    meaning = setting.meaning.replace("2**N", "`2**N`")
    return f"| `{setting.key}` | {unit_of(setting)} | {default or 'none'} | {example} | {meaning} |"


def _spelt(value: Any) -> str:
    if value is None or isinstance(value, float):
        return "" if value is None else f"{value:g}"
    return f"`{value}`" if isinstance(value, str) else json.dumps(value, default=str)
