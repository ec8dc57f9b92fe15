"""The machine: its settings, parts, projectors, presets and files."""
