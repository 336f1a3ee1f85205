"""File formats. To add one, write a module here that lists it in `FORMATS`."""
