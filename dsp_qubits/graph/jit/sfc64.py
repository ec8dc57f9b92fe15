"""numpy's random generator SFC64, compiled to run from many states. Setting numpy's own to each takes far longer."""

import ctypes
from collections.abc import Callable
from functools import cache

import numpy as np

from dsp_qubits.base.arrays import Array
from dsp_qubits.graph.jit.codegen import compile_ir

_SFC64 = """
declare i64 @llvm.fshl.i64(i64, i64, i64)
define void @run(ptr %states, i64 %rows, i64 %count, ptr %out) nounwind {
entry:
  br label %start
start:
  %row = phi i64 [0, %entry], [%next_row, %end]
  %at = getelementptr [4 x i64], ptr %states, i64 %row
  %state = load [4 x i64], ptr %at, align 1
  %a0 = extractvalue [4 x i64] %state, 0
  %b0 = extractvalue [4 x i64] %state, 1
  %c0 = extractvalue [4 x i64] %state, 2
  %counter = extractvalue [4 x i64] %state, 3
  %first = mul i64 %row, %count
  br label %loop
loop:
  %n = phi i64 [0, %start], [%next, %loop]
  %a = phi i64 [%a0, %start], [%a1, %loop]
  %b = phi i64 [%b0, %start], [%b1, %loop]
  %c = phi i64 [%c0, %start], [%c1, %loop]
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
  %next = add i64 %n, 1
  %goes_on = icmp slt i64 %next, %count
  br i1 %goes_on, label %loop, label %end
end:
  %next_row = add i64 %row, 1
  %has_more = icmp slt i64 %next_row, %rows
  br i1 %has_more, label %start, label %done
done:
  ret void
}
"""


def sfc64(states: bytes, count: int) -> Array:
    """The first `count` words from each state of 32 bytes."""
    out = np.empty((len(states) // 32, count), np.uint64)
    if out.size:
        _sfc64()(states, len(out), count, out.ctypes.data)
    return out


@cache
def _sfc64() -> Callable[..., None]:
    return compile_ir(_SFC64, ctypes.c_char_p, ctypes.c_int64, ctypes.c_int64, ctypes.c_void_p, optimised=False)
