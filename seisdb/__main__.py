"""Run the command line as `python -m seisdb`."""

from seisdb.cli import main

raise SystemExit(main())
