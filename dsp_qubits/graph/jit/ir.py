"""Writes LLVM IR as text: loops, and vectors on which numpy's notation writes instructions."""

import struct
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
from numpy.typing import DTypeLike

_TYPES = {"d": "double", "f": "float", "?": "i1"}


def ir_loop(index: str, count: str, body: str, carried: Iterable[tuple[str, str, str, str]] = (), step: int = 1) -> str:
    """The IR of `for %index in range(0, count, step): body`, for a count of at least 1.

    `carried` holds the values that go from each turn to the next: their name, type, first value and next value.
    """
    phis = "\n".join(
        f"{name} = phi {kind} [{first}, %{index}.enter], [{following}, %{index}.end]"
        for name, kind, first, following in ((f"%{index}", "i64", "0", f"%{index}.next"), *carried)
    )
    return f"""br label %{index}.enter
    {index}.enter: br label %{index}.body
    {index}.body: {phis}
      {body}
      br label %{index}.end
    {index}.end:
      %{index}.next = add nuw nsw i64 %{index}, {step}
      %{index}.goes_on = icmp slt i64 %{index}.next, {count}
      br i1 %{index}.goes_on, label %{index}.body, label %{index}.done
    {index}.done:"""


class Code:
    """The instructions of a function whose vectors have `lanes` numbers each. With one lane they are plain numbers."""

    def __init__(self, lanes: int = 1) -> None:
        self.lanes = lanes
        self.lines: list[str] = []
        self.declarations: dict[str, str] = {}
        self.fuses = False
        """Whether the next instructions may become fused multiply-adds, which round once where numpy rounds twice."""
        self._names = 0

    def name(self) -> str:
        """A new name for a value or a label."""
        self._names += 1
        return f"t{self._names}"

    def write(self, expression: str) -> str:
        """Add an instruction, and return the name of its result."""
        result = f"%{self.name()}"
        self.lines.append(f"{result} = {expression}")
        return result

    def take(self) -> str:
        """The instructions since the last call."""
        text, self.lines = "\n".join(self.lines), []
        return text

    @contextmanager
    def rarely(self, test: str) -> Iterator[tuple[str, str]]:
        """What is written inside runs only if `test` holds. It gives the labels of the two paths, for a `phi`."""
        taken, skipped, done = self.name(), self.name(), self.name()
        odds = '!prof !{!"branch_weights", i32 1, i32 1000}'
        self.lines += [f"br label %{skipped}", f"{skipped}:"]
        self.lines += [f"br i1 {test}, label %{taken}, label %{done}, {odds}", f"{taken}:"]
        yield f"%{taken}", f"%{skipped}"
        self.lines.append(f"br label %{done}\n{done}:")

    def type_of(self, dtype: DTypeLike) -> str:
        dtype = np.dtype(dtype)
        number = _TYPES.get(dtype.char) or f"i{8 * dtype.itemsize}"
        return number if self.lanes == 1 else f"<{self.lanes} x {number}>"

    def vector(self, expression: str, dtype: DTypeLike = float) -> "Vector":
        return Vector(self, self.write(expression), dtype)

    def constant(self, number: float, dtype: DTypeLike = float) -> "Vector":
        """The same number in every lane."""
        dtype = np.dtype(dtype)
        text = f"0x{struct.pack('>d', np.array(number, dtype).item()).hex()}" if dtype.kind == "f" else str(number)
        return Vector(self, text if self.lanes == 1 else f"splat ({Code().type_of(dtype)} {text})", dtype)

    def packed(self, numbers: list[str], dtype: DTypeLike = float) -> "Vector":
        """The vector of a number for each lane, or of one for all."""
        if self.lanes == 1:
            return Vector(self, numbers[0], dtype)
        kind, number_kind, vector = self.type_of(dtype), Code().type_of(dtype), "poison"
        for lane, number in enumerate(numbers):
            vector = self.write(f"insertelement {kind} {vector}, {number_kind} {number}, i32 {lane}")
        if len(numbers) == 1:
            vector = self.write(f"shufflevector {kind} {vector}, {kind} poison, <{self.lanes} x i32> zeroinitializer")
        return Vector(self, vector, dtype)

    def call(self, function: str, kind: str, arguments: list[str]) -> str:
        """Call a function whose arguments and result all have the type `kind`."""
        self.declarations[function] = f"declare {kind} @{function}({', '.join(kind for _ in arguments)})"
        return self.write(f"call {kind} @{function}({', '.join(f'{kind} {x}' for x in arguments)})")


def _operator(of_floats: str, of_integers: str, *, reflected: bool = False) -> Callable[["Vector", Any], "Vector"]:
    def method(self: "Vector", other: Any) -> "Vector":
        a, b = (self.like(other), self) if reflected else (self, self.like(other))
        instruction = of_integers
        if self.dtype.kind == "f":
            instruction = f"{of_floats} contract" if self.code.fuses else of_floats
        return self.code.vector(f"{instruction} {a}, {b.name}", self.dtype)

    return method


class Vector:
    """A value in some `Code`. It takes enough of an array's methods that one function can serve for both."""

    def __init__(self, code: Code, name: str, dtype: DTypeLike = float) -> None:
        self.code, self.name, self.dtype = code, name, np.dtype(dtype)
        self.type = code.type_of(dtype)

    def __str__(self) -> str:
        return f"{self.type} {self.name}"

    __add__, __radd__ = _operator("fadd", "add"), _operator("fadd", "add", reflected=True)
    __sub__, __rsub__ = _operator("fsub", "sub"), _operator("fsub", "sub", reflected=True)
    __mul__, __rmul__ = _operator("fmul", "mul"), _operator("fmul", "mul", reflected=True)
    __truediv__ = _operator("fdiv", "")
    __and__, __xor__, __lshift__ = _operator("", "and"), _operator("", "xor"), _operator("", "shl")

    def __rshift__(self, bits: int) -> "Vector":
        return _operator("", "ashr" if self.dtype.kind == "i" else "lshr")(self, bits)

    def __array_ufunc__(self, function: np.ufunc, method: str, *operands: Any) -> "Vector":
        """`np.sqrt` and the others that LLVM has under the same name."""
        return self.intrinsic(function.__name__, *operands[1:])

    def intrinsic(self, name: str, *others: "Vector") -> "Vector":
        lanes = f"v{self.code.lanes}" if self.code.lanes > 1 else ""
        function = f"llvm.{name}.{lanes}f{8 * self.dtype.itemsize}"
        return Vector(self.code, self.code.call(function, self.type, [x.name for x in (self, *others)]), self.dtype)

    def like(self, other: Any) -> "Vector":
        return other if isinstance(other, Vector) else self.code.constant(other, self.dtype)

    def view(self, dtype: DTypeLike) -> "Vector":
        """The same bits as another type of the same size."""
        return self.code.vector(f"bitcast {self} to {self.code.type_of(dtype)}", dtype)

    def astype(self, dtype: DTypeLike) -> "Vector":
        """From an integer or a narrower float to a float, or from an integer to its low bits."""
        instruction = {"f": "fpext", "i": "sitofp", "u": "uitofp"}[self.dtype.kind]
        if np.dtype(dtype).kind != "f":
            instruction = "trunc"
        return self.code.vector(f"{instruction} {self} to {self.code.type_of(dtype)}", dtype)

    def choose(self, comparison: str, other: Any, if_true: Any, if_false: Any) -> "Vector":
        """`if_true` in the lanes where the comparison with `other` holds. LLVM names it: `olt` is less than."""
        test = self.code.vector(f"fcmp {comparison} {self}, {self.like(other).name}", bool)
        return self.code.vector(f"select {test}, {self.like(if_true)}, {self.like(if_false)}", self.dtype)

    def minimum(self, other: Any) -> "Vector":
        """A NaN in this vector comes through, here and in `maximum`."""
        return self.like(other).choose("olt", self, other, self)

    def maximum(self, other: Any) -> "Vector":
        return self.like(other).choose("ogt", self, other, self)

    def unpacked(self) -> list[str]:
        """The number in each lane."""
        if self.code.lanes == 1:
            return [self.name]
        return [self.code.write(f"extractelement {self}, i32 {lane}") for lane in range(self.code.lanes)]
