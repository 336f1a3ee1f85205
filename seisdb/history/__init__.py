"""List, compare, repeat, verify and remove runs of any kind."""
