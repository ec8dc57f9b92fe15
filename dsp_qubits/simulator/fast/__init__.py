"""The fast paths for ideal parts. Each is tested equal to the graph of its gate."""
