"""Errors that the user can act on. The command line prints them and exits with status 2."""


class SeisdbError(Exception):
    """The root of seisdb's errors. The message names the place, the cause and the way out."""
