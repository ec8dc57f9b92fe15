"""The compiler: a block's equation is called once on tracers, and the trace is turned into machine code.

One sample at a time, for streams   sample, sample_run -> kernel -> codegen
A whole period in steady state      period -> block_trace -> codegen; `executor` runs it, alone or in a graph_trace

`codegen` writes LLVM IR by `ir` and `elementary`, and `machine` compiles it. `noise` makes the random numbers for all.
"""
