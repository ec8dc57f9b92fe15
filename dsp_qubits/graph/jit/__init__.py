"""The compiler: a block's equation is called once on tracers, and the trace is turned into machine code.

One sample at a time, for loops   sample, sample_run -> kernel -> codegen
A whole period in steady state    period -> block_trace -> codegen; `executor` runs it, alone or in a graph_trace
"""
