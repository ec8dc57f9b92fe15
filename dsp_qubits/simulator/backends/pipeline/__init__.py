"""The backend in which each gate has parts of its own."""
