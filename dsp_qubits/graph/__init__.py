"""The dataflow core: blocks, the wires between them, and the scheduler that moves samples through them.

`simulate(wires)` goes through these files in order:

    block, wire   Calling a `Block` on wires makes a `Node`, and returns its wires. Nothing is computed yet.
    simulate      A `Simulation` checks the arguments, and asks for one chunk of samples after another.
    netlist       A `Netlist` finds the nodes that feed the wires, names them, and sorts them into steps.
    scheduler     A `Scheduler` starts each block with its `Run`, and calls the steps in order on each chunk.
    instance      An `Instance` runs a step of one block. It calls the block's `process`, and checks the result.
    regions       For a long run, the steps are joined into regions, with equal ones side by side.
    fused         `Fused` runs a region or a feedback loop as one kernel, which `jit` compiles.
    loops         A `SlicedLoop` runs a loop that is not compiled.

`run_period` takes the same path for one period in steady state (`steady`). `randomness` makes noise and tolerances.
"""
