"""Distant earthquakes recorded by an array."""
