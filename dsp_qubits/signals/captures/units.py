"""What the words at the head of a capture's column say: its name, its unit, and whether it is time."""

import re
from dataclasses import dataclass

_PREFIXES = {"": 1.0, "k": 1e3, "m": 1e-3, "u": 1e-6, "μ": 1e-6, "n": 1e-9, "p": 1e-12}
_PREFIXES |= {"kilo": 1e3, "milli": 1e-3, "micro": 1e-6, "mikro": 1e-6, "nano": 1e-9, "pico": 1e-12}
_PREFIX = f"({'|'.join(_PREFIXES)})"
SECONDS = re.compile(rf"{_PREFIX}(?:s|se[ck]s?|seconds?|secondes?|sekunden?|segundos?)")
LEVEL = re.compile(rf"{_PREFIX}(?:v(?:olts?|dc|ac|pp|pk|rms)?|a|amps?|amperes?)")
_OTHER_UNIT = re.compile(r"db\w{0,3}|[kmg]?hz|deg(rees?)?|rad|%|percent|divs?|counts|lsbs?|codes?|raw|[mu]w|watts?")
_REMARK = re.compile(r"|\d|[ad]c|left|right|time|value|lin(ear)?")  # In a unit's place, these change nothing.

_BRACKETS = re.compile(r"\s*[(\[{]([^()\[\]{}]*)[)\]}]")
_WORD = re.compile(r"[Tt]ime(?=[A-Z]|[mun]s(?:ec)?\b)|[^\W\d_]+|\d+(?:\.\d+)?|%")
_NODE = re.compile(r"-?[vi]\w?\((?![muμk]?V\)|m[vA]\)).*\)", re.IGNORECASE)  # As SPICE writes V(out).
_CHANNEL = re.compile(r"(?:channel|chan|ch|kanal|c)[\s_]*(?:\d+|[a-h](?![a-z]))", re.IGNORECASE)
_TIME = {"t", "time", "times", "timestamp", "zeit", "temps", "tiempo", "tempo", "tijd", "tid", "czas", "elapsed"}
_BESIDE_TIME = {"x", "axis", "stamp", "plot", "relative", "rel", "sample", "value", "values", "ch", "channel"}
_COUNTER = re.compile(
    r"(samples?|points?|rows?|index|idx|sequence|count(er)?|n[or]?|i|k|#|unnamed)\W*(n[or]|number|index|0)?\.?"
)


@dataclass(frozen=True)
class Label:
    """`unit` is as the file has it, understood or not. `text` is the whole label."""

    text: str = ""
    name: str = ""
    unit: str = ""

    @property
    def is_time(self) -> bool:
        """Whether it speaks of time, perhaps among words that are not understood."""
        return scale_of(SECONDS, self.unit) is not None or not _TIME.isdisjoint(self._words)

    @property
    def is_plain_time(self) -> bool:
        rest = [word for word in self._words if word not in _TIME | _BESIDE_TIME and not word.isdigit()]
        return self.is_time and bool(self.unit or not rest)

    @property
    def is_axis(self) -> bool:
        """Whether it says no more than that the column is the horizontal one, or says nothing."""
        return not self.unit and set(self._words) <= {"x", "axis", "value"}

    @property
    def is_counter(self) -> bool:
        return any(_COUNTER.fullmatch(text.lower()) for text in (self.name, self.unit)) and not self.is_time

    @property
    def is_frequency(self) -> bool:
        return self.name.lower().startswith("freq") or self.unit.lower().endswith("hz")

    @property
    def channel(self) -> str:
        """The `CH1` with which it begins, if it does."""
        found = _CHANNEL.match(self.name)
        return found[0] if found else ""

    @property
    def is_unit_alone(self) -> bool:
        return bool(self.unit) and self.name in ("", "in")

    @property
    def _words(self) -> list[str]:
        return [word.lower() for word in _WORD.findall(self.name)]


def scale_of(kind: re.Pattern[str], unit: str) -> float | None:
    """The factor that takes a unit to `SECONDS` or to a `LEVEL`. Words may stand beside it, but no arithmetic.

    >>> [scale_of(LEVEL, unit) for unit in ("mV DC", "Unit: V", "mV/div", "10 mV", "dB V", "s")]
    [0.001, 1.0, None, None, None, None]
    """
    words = re.split(r"[\s,:_]+", unit.strip().lower().removesuffix("."))
    if not all(word.isalpha() and not _OTHER_UNIT.fullmatch(word) for word in words):
        return None
    scales = {_PREFIXES[match[1]] for match in map(kind.fullmatch, words) if match}
    return scales.pop() if len(scales) == 1 else None


def is_known(unit: str) -> bool:
    return bool(scale_of(SECONDS, unit) or scale_of(LEVEL, unit))


def is_remark(text: str) -> bool:
    return _REMARK.fullmatch(text.strip().lower()) is not None


def label_of(text: str) -> Label:
    """A unit stands in brackets, or is one of the words.

    >>> [(label.name, label.unit) for label in map(label_of, ("time_msec", "CH1 (mV DC)", "V(out)", "Channel A"))]
    [('time', 'msec'), ('CH1', 'mV DC'), ('V(out)', 'V'), ('Channel A', '')]
    """
    text = text[:200]
    if _NODE.fullmatch(text):
        return Label(text, text, "V")
    if is_known(text) and all(is_known(word) or word in ("AC", "DC") for word in re.split(r"[\s_]+", text)):
        return Label(text, "", text)
    brackets = [found for found in _BRACKETS.finditer(text) if not is_remark(found[1])]
    units = [(found, found[1].strip()) for found in brackets if is_known(found[1])]
    units = units or _unit_words(_BRACKETS.sub(lambda found: " " * len(found[0]), text))
    units = units or [(found, found[1].strip()) for found in brackets]
    if not units:
        return Label(text, text)
    if len({scale_of(LEVEL, unit) or unit for _, unit in units}) > 1:
        units = [(units[-1][0], " and ".join(unit for _, unit in units))]
    found, unit = units[-1]
    before, after = re.sub(r"(\s+in)?[\s_/,-]*$", "", text[: found.start()]), text[found.end() :]
    return Label(text, (before + after).strip() if before or not after or found[0] != unit else text, unit)


def _unit_words(text: str) -> list[tuple[re.Match[str], str]]:
    units = []
    for found in _WORD.finditer(text):
        before, after = text[: found.start()], text[found.end() :]
        # After a number that is no channel's, it may be the unit or the size of a test tone.
        amount = re.search(r"(?<![^\W_])[\d.]+ ?$", _CHANNEL.sub("CH", before))
        if _is_unit(before, found[0].lower(), after) and not (amount and found[0].lower() == "v"):
            units.append((found, (amount[0] if amount else "") + found[0]))
    return units


def _is_unit(before: str, word: str, after: str) -> bool:
    """Many names hold what could be a unit: F_s, Channel A, V1, V_out, second try."""
    if word in ("s", "a") and not re.search(r"(\bin\s+|/\s*)$", before):
        return word == "s" and (Label(name=before).is_time or before.lower().strip(" _-<") == "x")
    if after[:1].isdigit() or (word == "v" and not before):
        return False
    if SECONDS.fullmatch(word):
        return not _WORD.search(after) or Label(name=before + after).is_time
    return bool(LEVEL.fullmatch(word) or _OTHER_UNIT.fullmatch(word))


def mentions(kind: re.Pattern[str], line: str) -> bool:
    """Whether a line of prose names a unit other than the plain one, and not as part of a quantity or as initials."""
    words = [unit for _, unit in _unit_words(re.sub(r"\S+/div", "", line))]
    words += re.findall(r"(?<!\d )\b[^\W\d]+\b(?!/div)", line)
    others = r"ticks|minutes|(?<=\()min" if kind is SECONDS else r"dB\w{0,2}|counts"
    if re.search(rf"(?<![\d.] )(?<![\d.])\b({others})\b(?![:.])", line):
        return True
    return any(scale_of(kind, word) not in (None, 1.0) and not word.isupper() for word in words)


def is_heading(line: str) -> bool:
    """Whether a line begins as a row of labels does, and is no setting."""
    first = [Label(name=word) for word in _WORD.findall(line)[:2]]
    is_axis = any(label.is_time for label in first) or any(label.is_axis or label.is_counter for label in first[:1])
    return is_axis and not re.search(r"[:=]|\d[\d.]\d|\d ?[mnuμ]?s\b|\d/\d", line) and len(line.split()) > 1
