"""OpenQASM text as a stream of tokens."""

import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from itertools import islice
from typing import NamedTuple, TypeVar

from dsp_qubits.base.errors import InputError, shown
from dsp_qubits.circuits import limits

T = TypeVar("T")

END = ""
PRAGMA = re.compile(r"\#?pragma[ \t]+braket[ \t]+(?=(?:unitary|noise)\b)")
"""The start of a pragma that changes the circuit. Its line is one token; other pragmas and annotations are dropped."""
_TOKEN = re.compile(
    rf"""
    //[^\n]* | /\*.*?\*/
    | (?:^|(?<=[;{{}}])) [ \t]*+ (?!{PRAGMA.pattern}) (?:\#?pragma\b | @[^\W\d]) [^\n]*
    | ( {PRAGMA.pattern}[^\n]*
      | [^\W\d]\w*
      | 0[xXbBoO][0-9a-fA-F_]+
      | (?:[0-9][0-9_]*\.?[0-9_]* | \.[0-9][0-9_]*) (?:[eE][+-]?[0-9]+)?
      | \$[0-9]+
      | "[^"\n]*" | '[^'\n]*'
      | /\*.*  # A comment that is never closed.
      | -> | << | >> | [=!<>]= | \*\* | && | \|\|
      | \S )
    """,
    re.VERBOSE | re.DOTALL | re.MULTILINE,
)


class Tokens:
    """The tokens of one file, and a position among them. `next` is the one to be read."""

    def __init__(self, text: str, source: str) -> None:
        self.text, self.source = text, source
        self.items: list[str] = [*filter(None, _TOKEN.findall(text)), END]
        self.depth = 0
        self.seek(0)

    def seek(self, position: int) -> None:
        self.position = position
        self.next = self.items[position]

    def back(self) -> None:
        """Put back the token last read."""
        self.seek(self.position - 1)

    @property
    def after_next(self) -> str:
        return self.items[self.position + 1]

    def take(self) -> str:
        token = self.next
        if token == END:
            raise InputError("the file ends in the middle of a statement")
        self.position += 1
        self.next = self.items[self.position]
        return token

    def accept(self, token: str) -> bool:
        """Read `token` if it is next."""
        return self.next == token and bool(self.take())

    def expect(self, token: str) -> None:
        if not self.accept(token):
            raise self.expected(repr(token))

    def expected(self, what: str) -> InputError:
        """The error for finding something else. It is placed at the token before, where a missing `;` belongs."""
        found = "a comment that is never closed" if self.next.startswith("/*") else shown(self.next)
        after = f" after {shown(self.items[self.position - 1])}" if self.position else ""
        return InputError(f"expected {what}{after}, found {'the end of the file' if self.next == END else found}")

    def name(self) -> str:
        if not self.next.isidentifier():
            raise self.expected("a name")
        return self.take()

    def listed(self, read: Callable[[], T], end: str) -> list[T]:
        """Items separated by commas, up to and including `end`."""
        items = []
        while not self.accept(end):
            items.append(read())
            if self.next != end and not self.accept(","):
                raise self.expected(f"',' or {end!r}")
        return items

    def enclosed(self, opening: str, read: Callable[[], T], closing: str) -> T:
        """One item between brackets."""
        self.expect(opening)
        item = read()
        self.expect(closing)
        return item

    def skip(self, opening: str, closing: str) -> None:
        """Pass over a pair of brackets and all that they hold."""
        self.expect(opening)
        depth = 1
        while depth:
            depth += {opening: 1, closing: -1}.get(self.take(), 0)

    def skip_statement(self) -> None:
        """Pass over everything up to and including the next `;`."""
        try:
            self.seek(self.items.index(";", self.position) + 1)
        except ValueError:
            raise self.expected("';'") from None

    def skip_block(self) -> None:
        """Pass over one statement of version 3, with any blocks that belong to it."""
        with self.nested():
            word = self.next
            if word in ("if", "while", "switch"):
                self.take()
                self.skip("(", ")")
                self.skip_block()
                if word == "if" and self.accept("else"):
                    self.skip_block()
            elif word in ("for", "box"):
                if self.take() == "for":
                    while self.take() != "in":
                        pass
                    if self.next == "{":
                        self.skip("{", "}")
                    elif self.next != "[":
                        self.name()
                if self.next == "[":
                    self.skip("[", "]")
                self.skip_block()
            elif word == "{":
                self.skip("{", "}")
            elif PRAGMA.match(word):
                self.take()
            else:
                while not self.accept(";"):
                    if self.next == "{":
                        self.skip("{", "}")
                    else:
                        self.take()

    @contextmanager
    def nested(self) -> Iterator[None]:
        """One level further into brackets or blocks, with a limit that comes before Python's own on recursion."""
        if self.depth >= limits.NESTING:
            raise InputError(f"brackets or blocks nest deeper than the limit of {limits.NESTING}")
        self.depth += 1
        try:
            yield
        finally:
            self.depth -= 1

    def place(self) -> "Place":
        """Where the token last read is."""
        return Place(self, max(self.position - 1, 0))


class Place(NamedTuple):
    """A token's place. Its line is found only when an error is shown, which keeps reading quick."""

    tokens: Tokens
    position: int

    def __str__(self) -> str:
        text = self.tokens.text
        starts = (match.start() for match in _TOKEN.finditer(text) if match.lastindex)
        line = text.count("\n", 0, next(islice(starts, self.position, None), 0)) + 1
        return f"{self.tokens.source}, line {line}"
