"""One folder for each study: read runs, call a method, commit a run. None imports another."""
