"""Attenuation tomography."""
