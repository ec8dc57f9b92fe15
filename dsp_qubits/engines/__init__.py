"""How a gate is computed: as its graph, on its spectrum or up a ladder; and the one place that chooses."""
