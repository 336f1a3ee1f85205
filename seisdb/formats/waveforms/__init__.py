"""Waveforms, correlations and instrument responses."""
