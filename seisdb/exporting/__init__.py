"""Write a run in another program's format."""
