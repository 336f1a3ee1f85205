"""Fetch stations, events and waveforms from an FDSN service, and import them."""
