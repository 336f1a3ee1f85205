"""Correct the imported data, and choose the origins of the bulletin."""
