"""The dataflow engine: blocks, wires and the scheduler that streams samples through them."""
