"""numpy's random generator SFC64, compiled to run from many states. Setting numpy's own to each takes far longer."""

import ctypes
from collections.abc import Callable
from functools import cache

import numpy as np

from dsp_qubits.base.arrays import Array
from dsp_qubits.graph.jit.codegen import compile_ir, ir_loop

_STATE = """
  %at = getelementptr [4 x i64], ptr %states, i64 %row
  %state = load [4 x i64], ptr %at, align 1
  %a0 = extractvalue [4 x i64] %state, 0
  %b0 = extractvalue [4 x i64] %state, 1
  %c0 = extractvalue [4 x i64] %state, 2
  %counter = extractvalue [4 x i64] %state, 3
  %first = mul i64 %row, %count
"""
_WORD = """
  %sum = add i64 %a, %b
  %counted = add i64 %counter, %n
  %word = add i64 %sum, %counted
  %shifted = lshr i64 %b, 11
  %a1 = xor i64 %b, %shifted
  %b1 = mul i64 %c, 9
  %rotated = call i64 @llvm.fshl.i64(i64 %c, i64 %c, i64 24)
  %c1 = add i64 %rotated, %word
  %index = add i64 %first, %n
  %to = getelementptr i64, ptr %out, i64 %index
  store i64 %word, ptr %to
"""
_WORDS = ir_loop("n", "%count", _WORD, [(f"%{x}", "i64", f"%{x}0", f"%{x}1") for x in "abc"])
_SFC64 = f"""declare i64 @llvm.fshl.i64(i64, i64, i64)
define void @run(ptr %states, i64 %rows, i64 %count, ptr %out) nounwind {{
  {ir_loop("row", "%rows", _STATE + _WORDS)}
  ret void }}"""


def sfc64(states: bytes, count: int) -> Array:
    """The first `count` words from each state of 32 bytes."""
    out = np.empty((len(states) // 32, count), np.uint64)
    if out.size:
        _sfc64()(states, len(out), count, out.ctypes.data)
    return out


@cache
def _sfc64() -> Callable[..., None]:
    return compile_ir(_SFC64, ctypes.c_char_p, ctypes.c_int64, ctypes.c_int64, ctypes.c_void_p, optimised=False)
