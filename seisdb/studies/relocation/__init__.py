"""Relative relocation by double difference."""
