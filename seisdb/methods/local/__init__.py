"""Hypocentres, station terms and velocities from the picks of local earthquakes."""
