"""Ambient noise: correlations, stacks and dispersion curves."""
