"""The variants of some hardware that `design` chooses among."""

from typing import Any, NamedTuple

from dsp_qubits.blocks.trim import KINDS
from dsp_qubits.hardware import catalogue
from dsp_qubits.hardware.hardware import Hardware
from dsp_qubits.qubits.plan import audible_f0

_USUAL_STEP = 1e-4
_LEVELS = (0.25, 0.35, 0.5, 0.7, 0.9)
_LOOP_GAINS = (0.5, 1.0, 2.0, 4.0, 8.0)
# Odd ratios keep the mains between the lines. A bank's capacitors would grow too large far below its own f0.
_PITCHES = {False: (1 / 15, 1 / 5, 1 / 3, 1, 3), True: (1, 5 / 3, 5)}


class Choice(NamedTuple):
    """One thing to decide."""

    options: dict[str, dict[str, Any]]
    """The settings of each option, by its name."""
    first: str
    """Where a search starts: the best of the parts, and the hardware's own value of a free setting."""
    is_free: bool = False
    """Whether it costs nothing. Its options are then in rising order."""


def choices(hardware: Hardware, qubits: int) -> dict[str, Choice]:
    """A kind of part that the hardware leaves ideal stays so."""
    found, has_banks = {}, hardware.heeds("filter.tolerance")
    if hardware.has("amplifier.gain_error", "filter.tolerance"):
        options = {grade.name: _resistors(grade, has_banks) for grade in catalogue.RESISTORS}
        found["resistors"] = Choice(options, catalogue.RESISTORS[-1].name)
    if hardware.has("filter.tolerance", "capacitor."):
        options = {grade.name: _capacitors(grade) for grade in catalogue.CAPACITORS}
        found["capacitors"] = Choice(options, "C0G, 1%")
    if any(hardware[key] for key in catalogue.OP_AMPS[0].figures):
        own, _ = catalogue.cheapest(catalogue.OP_AMPS, {key: hardware[key] for key in catalogue.OP_AMPS[0].figures})
        found["op-amps"] = Choice({grade.name: dict(grade.figures) for grade in catalogue.OP_AMPS}, own.name)
    for kind in KINDS if has_banks else KINDS[:-2]:
        options = {"none": {f"trimmers.{kind}": False}, "fitted": {f"trimmers.{kind}": True}}
        found[f"{kind} trimmers"] = Choice(options, "fitted")
    if hardware.heeds("loop_gain"):
        found["loop_gain"] = _free("loop_gain", hardware.loop_gain, _LOOP_GAINS)
    if hardware.level is not None:
        found["level"] = _free("level", hardware.level, _LEVELS)
    if hardware.frequencies is None:
        f0 = hardware.f0 or audible_f0(qubits, hardware.band)
        found["f0"] = _free("f0", f0, tuple(f0 * ratio for ratio in _PITCHES[has_banks]))
    return found


def variant(hardware: Hardware, choices: dict[str, Choice], chosen: dict[str, str]) -> Hardware:
    """The hardware with one option of each choice."""
    settings = {key: value for name, option in chosen.items() for key, value in choices[name].options[option].items()}
    trimmers = [key for key in settings if key.startswith("trimmers.")]
    # A converter's delay is made up for in the memory, at no cost, but only on a board that has `trim`.
    if any(settings[key] for key in trimmers) or hardware.converter.delay:
        return hardware.replace(settings, trim=hardware.trim or _USUAL_STEP)
    fixed = hardware.fixed_levels or hardware.trim is not None
    return hardware.replace(settings | dict.fromkeys(trimmers, True), trim=None, fixed_levels=fixed)


def _resistors(grade: catalogue.Grade, has_banks: bool) -> dict[str, float]:
    settings = dict(grade.figures)
    tolerance = settings.pop("tolerance")
    return settings | {"amplifier.gain_error": 2 * tolerance} | ({"filter.tolerance": tolerance} if has_banks else {})


def _capacitors(grade: catalogue.Grade) -> dict[str, float]:
    return {"capacitor.tolerance" if key == "tolerance" else key: value for key, value in grade.figures.items()}


def _free(key: str, own: float, values: tuple[float, ...]) -> Choice:
    return Choice({f"{value:.4g}": {key: value} for value in sorted({own, *values})}, f"{own:.4g}", is_free=True)
