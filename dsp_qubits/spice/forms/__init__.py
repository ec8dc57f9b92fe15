"""The SPICE form of each block: its components, for a netlist or for a count."""
