"""Random words from many generators, and normal numbers from them: by numpy at first, and compiled once that pays.

The generator is numpy's SFC64, and the compiled logarithm, sine and cosine are those that numpy has for processors with
fused multiply-add. So both ways give the same bits. Where numpy's functions are others, they make the words normal.
"""

import ctypes
import math
import threading
from collections.abc import Callable, Sequence
from functools import cache
from typing import Any

import numpy as np

from dsp_qubits.base.arrays import Array
from dsp_qubits.graph.jit.ir import Code, Vector, ir_loop
from dsp_qubits.graph.jit.machine import compile_ir, on_cores

_COMPILE_SECONDS = 0.03  # The code is compiled when numpy would otherwise have taken this long in all.
_CALL_SECONDS, _STATE_SECONDS, _WORD_SECONDS = 2e-5, 5e-6, 1e-8  # What numpy takes.
_WORD_OPERATIONS = 16
_LANES = 32  # Words that are made normal at once: several registers, since each waits long for its results.
_CACHED_WORDS = 2**14  # numpy makes so many normal at a time, which keeps the work in the processor's cache.

_PROBE_WORDS = 2**12

# numpy's single-precision functions: the two polynomials of a ratio for log(1 + x), and series in x**2.
_LOG_ABOVE = (0.0, 1.0, 2.112677543073053, 1.4800006335765066, 0.3808837741388408, 0.025899791179079227)
_LOG_BELOW = (
    1.0,
    2.6126775430731092,
    2.4530060717847364,
    0.9864942958519419,
    0.15464763749839067,
    0.005875095403124574,
)
_SINE = [float.fromhex(x) for x in ("0", "-0x1.555556p-3", "0x1.11119ap-7", "-0x1.a06bbap-13", "0x1.7d3bbcp-19")]
_COSINE = [float.fromhex(x) for x in ("1", "-0x1p-1", "0x1.55553cp-5", "-0x1.6c06dcp-10", "0x1.98e616p-16")]
_HALF_PI = [float.fromhex(x) for x in ("0x1.921fb0p0", "0x1.5110b4p-22", "0x1.846988p-48")]  # Their sum.
_ABOVE_SQRT_HALF = 0x3F3504F4  # The bits of the next number in single precision.
_ROUNDER = 1.5 * 2.0**23  # Adding this rounds to a whole number, which is then in the lowest bits of the sum.

_local = threading.local()
_numpy_seconds = 0.0


def generate(states: Array, count: int, *, normal: bool = False) -> Array:
    """The next `count` words of each generator, whose state is a row of four words and is moved on.

    With `normal`, the 64 bits of each word are two standard normal numbers in single precision.
    """
    global _numpy_seconds
    size = len(states) * count
    words = np.empty(size + _LANES, np.uint64)[:size].reshape(len(states), count)  # The last vector may overrun.
    if not size:
        return words
    _numpy_seconds += _CALL_SECONDS + _STATE_SECONDS * len(states) + _WORD_SECONDS * size
    is_normal = False
    if _numpy_seconds > _COMPILE_SECONDS and (compiled := _compiled()):
        is_normal = normal and _agrees_with_numpy()
        source, target = states.ctypes.data, words.ctypes.data
        on_cores(
            lambda first, rows: compiled(source + 32 * first, rows, count, target + 8 * count * first, is_normal),
            len(states),
            _WORD_OPERATIONS * size,
            _LANES // math.gcd(_LANES, count),  # So that no vector reaches into another thread's rows.
        )
    else:
        _words_by_numpy(states, words)
    if normal and not is_normal:
        _normal_by_numpy(words)
    return words


def set_state(bits: np.random.SFC64, words: Array) -> np.random.SFC64:
    state: Any = {"state": words}
    bits.state = {"bit_generator": "SFC64", "state": state, "has_uint32": 0, "uinteger": 0}
    return bits


def _words_by_numpy(states: Array, words: Array) -> None:
    if not hasattr(_local, "bits"):  # Setting a generator's state is ten times cheaper than making one.
        _local.bits = np.random.SFC64(0)
    for state, row in zip(states, words, strict=True):
        row[:] = set_state(_local.bits, state).random_raw(len(row))
        state[:] = _local.bits.state["state"]["state"]


def _normal_by_numpy(words: Array) -> None:
    pairs = words.view(np.uint32).reshape(-1, 2)
    for first in range(0, len(pairs), _CACHED_WORDS):
        piece = pairs[first : first + _CACHED_WORDS]
        out = piece.view(np.float32)
        out[:, 0], out[:, 1] = _box_muller(piece[:, 0], piece[:, 1], np.log, lambda x: (np.cos(x), np.sin(x)))


def _box_muller(low: Any, high: Any, log: Callable[..., Any], cosine_and_sine: Callable[..., Any]) -> tuple[Any, Any]:
    """Two normal numbers from the halves of a word, for arrays or vectors. The tails end at 6.7 sigma."""
    radius = np.sqrt(log((low.astype(np.float32) + 0.5) * 2.0**-32) * -2.0)
    cosine, sine = cosine_and_sine(high.astype(np.float32) * (math.tau * 2.0**-32))
    return radius * cosine, radius * sine


def _fma(x: Vector, factor: Any, term: Any) -> Vector:
    return x.intrinsic("fma", x.like(factor), x.like(term))


def _horner(x: Vector, coefficients: Sequence[float]) -> Vector:
    total = x.like(coefficients[-1])
    for coefficient in reversed(coefficients[:-1]):
        total = _fma(total, x, coefficient)
    return total


def _log(x: Vector) -> Vector:
    bits = x.view(np.int32) - _ABOVE_SQRT_HALF
    octaves = (bits >> 23).astype(np.float32)
    rest = ((bits & 0x7FFFFF) + _ABOVE_SQRT_HALF).view(np.float32) - 1.0
    return _fma(octaves, math.log(2), _horner(rest, _LOG_ABOVE) / _horner(rest, _LOG_BELOW))


def _cosine_and_sine(x: Vector) -> tuple[Vector, Vector]:
    """The series take the angle from the nearest quarter turn. Each such turn swaps the two, and changes a sign."""
    rounded = _fma(x, 2 / math.pi, _ROUNDER)
    quarters, count = rounded - _ROUNDER, rounded.view(np.uint32)
    for term in _HALF_PI:
        x = _fma(quarters, -term, x)
    square = x * x
    cosine, sine = _horner(square, _COSINE).view(np.uint32), _fma(_horner(square, _SINE), x, x).view(np.uint32)
    swap = (cosine ^ sine) & (0 - (count & 1))
    cosine_sign, sine_sign = ((count + 1) & 2) << 30, (count & 2) << 30
    return (cosine ^ swap ^ cosine_sign).view(np.float32), (sine ^ swap ^ sine_sign).view(np.float32)


@cache
def _agrees_with_numpy() -> bool:
    """Whether the compiled code makes words normal just as numpy does on this processor."""
    compiled, found = _compiled(), np.empty((2, _PROBE_WORDS), np.uint64)
    assert compiled is not None
    for normal, words in enumerate(found):
        state = np.random.SFC64(0).state["state"]["state"]
        compiled(state.ctypes.data, 1, _PROBE_WORDS, words.ctypes.data, normal)
    _normal_by_numpy(found[0])
    return np.array_equal(*found)


_WORD = """
  %sum = add i64 %a, %b
  %word = add i64 %sum, %counter
  %counter1 = add i64 %counter, 1
  %shifted = lshr i64 %b, 11
  %a1 = xor i64 %b, %shifted
  %b1 = mul i64 %c, 9
  %rotated = call i64 @llvm.fshl.i64(i64 %c, i64 %c, i64 24)
  %c1 = add i64 %rotated, %word
  %to = getelementptr i64, ptr %own, i64 %n
  store i64 %word, ptr %to
"""


@cache
def _compiled() -> Callable[..., None] | None:
    """One loop makes the words of each row. A second makes them normal in place, a vector at a time."""
    code, names = Code(_LANES), ("a", "b", "c", "counter")
    places = [code.write(f"getelementptr [4 x i64], ptr %states, i64 %row, i64 {k}") for k in range(4)]
    state = [(f"%{x}", "i64", code.write(f"load i64, ptr {at}"), f"%{x}1") for x, at in zip(names, places, strict=True)]
    code.lines.append(f"%own = getelementptr i64, ptr %out, i64 {code.write('mul i64 %row, %count')}")
    code.lines.append(ir_loop("n", "%count", _WORD, state))
    code.lines += [f"store i64 %{x}1, ptr {at}" for x, at in zip(names, places, strict=True)]
    generating = ir_loop("row", "%rows", code.take())

    at = code.write("getelementptr i64, ptr %out, i64 %k")
    words = code.vector(f"load {code.type_of(np.uint64)}, ptr {at}, align 8", np.uint64)
    normals = _box_muller(words.astype(np.uint32), (words >> 32).astype(np.uint32), _log, _cosine_and_sine)
    order = ", ".join(f"i32 {lane + half * _LANES}" for lane in range(_LANES) for half in range(2))
    pairs = code.write(f"shufflevector {normals[0]}, {normals[1]}, <{2 * _LANES} x i32> <{order}>")
    code.lines.append(f"store <{2 * _LANES} x float> {pairs}, ptr {at}, align 8")
    text = f"""declare i64 @llvm.fshl.i64(i64, i64, i64)
    {" ".join(code.declarations.values())}
    define void @run(ptr noalias %states, i64 %rows, i64 %count, ptr noalias %out, i64 %normal) nounwind {{
      {generating}
      %words = mul i64 %rows, %count
      %is_normal = icmp ne i64 %normal, 0
      br i1 %is_normal, label %convert, label %finished
      convert: {ir_loop("k", "%words", code.take(), step=_LANES)}
      br label %finished
      finished: ret void }}"""
    pointer, whole = ctypes.c_void_p, ctypes.c_int64
    try:
        return compile_ir(text, pointer, whole, whole, pointer, whole, optimised=False)
    except OSError:  # This process may not make machine code.
        return None
