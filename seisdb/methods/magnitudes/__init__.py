"""Local magnitudes: Wood-Anderson amplitudes, scales, and the calibration of a scale."""
