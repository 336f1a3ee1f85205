"""Velocity models, as the programs that use them write them."""
