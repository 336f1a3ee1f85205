"""The science: arrays in, arrays out. Nothing here knows a catalog, a file or a terminal."""
