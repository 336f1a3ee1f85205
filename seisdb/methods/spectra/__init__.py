"""Spectra of earthquakes and noise, and what they tell of sources and sites."""
