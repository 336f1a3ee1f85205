"""Stations, events, picks and layered models in other programs' formats."""
