"""Spectra of earthquakes, with their sources and sites."""
