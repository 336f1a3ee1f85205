"""Named SQL queries, installed as seisdb.queries."""
