"""Lines, numbers and times in users' text files."""
