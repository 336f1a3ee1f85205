"""Group picks into events."""
