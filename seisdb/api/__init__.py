"""The Python API. Users reach it as `seisdb.open`, `seisdb.Catalog` and `seisdb.Run`."""
