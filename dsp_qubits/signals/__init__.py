"""Sampled signals, their spectra, and audio files."""
