"""Events from picks that have none."""
