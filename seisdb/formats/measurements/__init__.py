"""Dispersion, teleseismic delays and t* in other programs' formats."""
