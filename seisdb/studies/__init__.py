"""One module for each step of a study: read runs, call a method, commit a run."""
