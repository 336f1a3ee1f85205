"""One module for each format that seisdb writes. A text format's writer yields its lines."""
