"""Circuits: their gates, measurements and conditions."""
