"""The backend in which every gate is some passes through one programmable stage."""
