"""Random words from many generators, and normal numbers from them: by numpy at first, and compiled once that pays.

The generator is numpy's SFC64. Both ways give the same bits, so no result depends on which was taken.
"""

import ctypes
import math
import threading
from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np

from dsp_qubits.base.arrays import Array
from dsp_qubits.graph.jit.elementary import COSINE_SERIES, SINE_SERIES, polynomial
from dsp_qubits.graph.jit.ir import Code, ir_loop
from dsp_qubits.graph.jit.machine import compile_ir, on_cores

_COMPILE_SECONDS = 0.03  # The code is compiled when numpy would otherwise have taken this long in all.
_CALL_SECONDS, _STATE_SECONDS, _WORD_SECONDS = 5e-5, 5e-6, 1.5e-8  # What numpy takes.
_WORD_OPERATIONS = 16
_LANES = 32  # Words that are made normal at once: several registers, since each waits long for its results.
_CACHED_WORDS = 2**14  # numpy makes so many normal at a time, which keeps the work in the processor's cache.

_SQRT_HALF = 0x3F3504F3  # Its bits in single precision.
_PI = 3.140625  # With so few bits, its multiples are exact.
_ROUNDER = 1.5 * 2.0**23  # Adding this rounds to a whole number, which is then in the lowest bits of the sum.
_LOG_SERIES = [-4 / (2 * k + 1) for k in range(5)]  # Of `-2 log((1 + s) / (1 - s)) / s`, in powers of `s**2`.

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
    if _numpy_seconds > _COMPILE_SECONDS and (compiled := _compiled()):
        source, target = states.ctypes.data, words.ctypes.data
        on_cores(
            lambda first, rows: compiled(source + 32 * first, rows, count, target + 8 * count * first, normal),
            len(states),
            _WORD_OPERATIONS * size,
            _LANES // math.gcd(_LANES, count),  # So that no vector reaches into another thread's rows.
        )
    else:
        _by_numpy(states, words, normal)
    return words


def set_state(bits: np.random.SFC64, words: Array) -> np.random.SFC64:
    state: Any = {"state": words}
    bits.state = {"bit_generator": "SFC64", "state": state, "has_uint32": 0, "uinteger": 0}
    return bits


def _box_muller(low: Any, high: Any) -> tuple[Any, Any]:
    """Two normal numbers from the halves of a word, for arrays or vectors. The tails end at 6.7 sigma.

    The radius is `sqrt(-2 log((low + 0.5) / 2**32))`, and the angle is `high / 2**32` of a turn.
    """
    uniform = (low.astype(np.float32) + 0.5) * 2.0**-32
    bits = uniform.view(np.int32) - _SQRT_HALF
    octaves = (bits >> 23).astype(np.float32)
    mantissa = ((bits & 0x7FFFFF) + _SQRT_HALF).view(np.float32)  # Between sqrt(1/2) and sqrt(2).
    s = (mantissa - 1.0) / (mantissa + 1.0)
    radius = np.sqrt(octaves * (-2 * math.log(2)) + s * polynomial(s * s, _LOG_SERIES))
    # The series take the angle from the nearest half turn. After an odd number of those, both signs change.
    angle = high.astype(np.float32) * (math.tau * 2.0**-32)
    rounded = angle * (1 / math.pi) + _ROUNDER
    half_turns, sign = rounded - _ROUNDER, rounded.view(np.uint32) << 31
    angle = angle - half_turns * _PI - half_turns * (math.pi - _PI)
    radius, square = (radius.view(np.uint32) ^ sign).view(np.float32), angle * angle
    return radius * polynomial(square, COSINE_SERIES), radius * angle * polynomial(square, SINE_SERIES[:6])


def _by_numpy(states: Array, words: Array, normal: bool) -> None:
    if not hasattr(_local, "bits"):  # Setting a generator's state is ten times cheaper than making one.
        _local.bits = np.random.SFC64(0)
    for state, row in zip(states, words, strict=True):
        row[:] = set_state(_local.bits, state).random_raw(len(row))
        state[:] = _local.bits.state["state"]["state"]
    pairs = words.view(np.uint32).reshape(-1, 2)
    for first in range(0, len(pairs), _CACHED_WORDS) if normal else ():
        piece = pairs[first : first + _CACHED_WORDS]
        out = piece.view(np.float32)
        out[:, 0], out[:, 1] = _box_muller(piece[:, 0], piece[:, 1])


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
    normals = _box_muller(words.astype(np.uint32), (words >> 32).astype(np.uint32))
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
