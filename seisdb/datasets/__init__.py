"""What the studies read from the catalog and write to it."""
