"""The programmable stage: one set of multipliers and converters, through which every gate is some passes."""
