"""Bring files, tables and ObsPy's objects into the catalog, as one run."""
