"""Resolution tests, for any inversion that can be repeated on simulated data."""
