"""Local magnitudes."""
