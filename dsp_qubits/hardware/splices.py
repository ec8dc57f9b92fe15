"""Blocks that a user puts into the wires of the gates, by the wires' names or by patterns."""

import re
from collections.abc import Callable, Collection, Mapping
from fnmatch import fnmatchcase

from dsp_qubits.base.errors import InputError, shown, unknown
from dsp_qubits.graph.block import Block, input_count
from dsp_qubits.graph.wire import Wire

Splice = Block | Callable[[Wire], Wire]
"""What can be put into a wire: a block with one input and one output, or a function from a wire to a wire."""


class Splices(dict[str, Splice]):
    """Checked splices by shell-style pattern. A star also matches slashes, so `*/mix_s` reaches every gate."""

    def __init__(self, splices: Mapping[str, Splice] | None = None) -> None:
        if splices is not None and not isinstance(splices, Mapping):
            raise InputError(f"splice must map the names of wires to blocks, got {shown(splices)}")
        super().__init__(splices or {})
        for pattern, splice in self.items():
            if not isinstance(pattern, str):
                raise InputError(f"splice must map the names of wires to blocks, got the key {shown(pattern)}")
            has_wrong_inputs = isinstance(splice, Block) and input_count(type(splice)) not in (1, None)
            if not callable(splice) or isinstance(splice, type) or has_wrong_inputs:
                raise InputError(
                    f"splice[{pattern!r}] must be a block with one input, or a function from a wire to a wire; "
                    f"got {shown(splice)}"
                )

    def at(self, name: str) -> list[Splice]:
        """What goes into a wire, in the order in which it was given."""
        return [splice for pattern, splice in self.items() if matches(name, pattern)]

    def may_reach(self, step: str) -> bool:
        """Whether a pattern might match a wire of this step, judged without building its graph."""
        return any(may_reach(step, pattern) for pattern in self)

    def check_matched(self, names: Collection[str]) -> None:
        """Refuse a pattern that matches none of these wires."""
        for pattern in self:
            if not any(matches(name, pattern) for name in names):
                raise no_match(pattern, names)

    @staticmethod
    def check_output(name: str, wire: object) -> None:
        if not isinstance(wire, Wire):
            raise InputError(f"the splice at {name} must give one wire, got {shown(wire)}")


def matches(name: str, pattern: str) -> bool:
    return name == pattern or fnmatchcase(name, pattern)


def is_pattern(text: str) -> bool:
    return any(mark in text for mark in "*?[")


def may_reach(step: str, pattern: str) -> bool:
    literal_prefix = re.split(r"[*?[]", pattern)[0]
    return step == pattern.partition("/")[0] or (is_pattern(pattern) and step.startswith(literal_prefix))


def no_match(pattern: str, names: Collection[str]) -> InputError:
    error = unknown("wire", pattern, names)
    if not is_pattern(pattern):
        return error
    hint = str(error).partition("; ")[2]
    return InputError(f"the pattern {pattern!r} matches no wire; {hint}")
