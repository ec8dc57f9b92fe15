"""How a gate is computed: as its graph, from its trace, or fused for ideal parts; and the one place that chooses."""
