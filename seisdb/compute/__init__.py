"""Threads, a cluster's workers, limits of memory, and checkpoints."""
