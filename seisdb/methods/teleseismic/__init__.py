"""Imaging under an array with distant earthquakes (Aki, Christoffersson and Husebye; Menke)."""
