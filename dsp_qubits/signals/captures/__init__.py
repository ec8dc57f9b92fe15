"""Captures that an oscilloscope saved as text."""
