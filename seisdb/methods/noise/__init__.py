"""Ambient noise: from continuous records to correlations, stacks and dispersion curves."""
